"""Decoding the frames of a file of origin 3."""

from functools import partial
from pathlib import Path

import numpy as np

from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.fields.arrays import cloud_of
from fem_inpaint.fields.format.dataset import DatasetHead, StoredArray, StoredFrame
from fem_inpaint.fields.format.dataset_tables import TableReader
from fem_inpaint.fields.format.index import Index, read_blocks
from fem_inpaint.fields.format.nodes import Nodes
from fem_inpaint.fields.layout import AnotherSpaceError, Layout
from fem_inpaint.fields.time_series import FieldReader
from fem_inpaint.io.model.dataset import (
    Array,
    Association,
    Dataset,
    Frame,
    FrameCache,
    Grid,
    GridType,
)


def stored_layout(grid: Grid, association: int, nodes: Nodes) -> Layout:
    """The layout of the `nodes` that a file has written for `grid`."""
    if association != Association.FIELD and grid.size(association) != nodes.size:
        raise damaged("its mesh does not fit its fields")
    try:
        return Layout(cloud_of(grid, association, nodes.size), nodes)
    except AnotherSpaceError as error:
        raise damaged("its mesh does not fit its fields") from error


class DatasetReader:
    """What has not changed since the last frame that was read is the same object again."""

    def __init__(self, source: Path, index: Index, head: DatasetHead) -> None:
        self._source, self._index, self._head = source, index, head
        self._contents, self._cache = head.contents, FrameCache()
        self._tables = TableReader(head.contents, self._block)

    def frames(self) -> list[Frame]:
        types = [GridType(grid.type) for grid in self._contents.grids]
        return [
            Frame(frame.time, partial(self._read, frame), tuple(types[p.grid] for p in frame.parts))
            for frame in self._contents.frames
        ]

    def _read(self, frame: StoredFrame) -> list[Dataset]:
        self._cache.next_frame()
        parts = []
        for part in frame.parts:
            grid = self._grid(part.grid)
            arrays = [self._cache.get(array, self._array, array) for array in part.arrays]
            for array in arrays:
                on_grid = array.association != Association.FIELD
                if on_grid and len(array.values) != grid.size(array.association):
                    raise damaged("its mesh does not fit its fields")
            parts.append(Dataset(grid, arrays, part.name))
        return parts

    def _grid(self, number: int) -> Grid:
        return self._cache.get(("grid", number), self._tables.grid, self._contents.grids[number])

    def _array(self, stored: StoredArray) -> Array:
        values, bound = self._values(stored)
        if stored.strings:
            texts = values.tobytes().split(b"\0")[:-1]
            if len(texts) % stored.components == 0:
                values = np.array(texts, object).reshape(-1, stored.components)
        if (values.shape[1], values.dtype == object) != (stored.components, stored.strings):
            raise damaged("an array does not fit its header")
        return stored.with_values(values, bound)

    def _values(self, stored: StoredArray) -> tuple[np.ndarray, float]:
        if stored.step is None:
            return self._tables.rows(stored.source), 0.0
        field, entries = self._head.fields[stored.source], self._index.steps[stored.source]
        if stored.step >= len(entries):
            raise damaged("a step is missing")
        layout = self._cache.get(("layout", field.nodes), self._layout, field.nodes)
        key = "field", stored.source
        reader = self._cache.get(key, FieldReader, layout, field, self._source, entries)
        return reader.values(stored.step), entries[stored.step].step.bounds.error

    def _layout(self, number: int) -> Layout:
        grid, association = self._contents.node_sets[number]
        return stored_layout(self._grid(grid), association, self._head.nodes[number])

    def _block(self, number: int) -> bytes:
        return read_blocks(self._source, [self._index.mesh_blocks[number]])[0]
