"""Decoding the frames of a result file: of origin 3, or of origin 2, which is only read."""

from functools import cache, partial
from itertools import groupby
from pathlib import Path

import numpy as np

from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.fields.arrays import cloud_of
from fem_inpaint.fields.format.dataset import DatasetHead, StoredArray, StoredFrame
from fem_inpaint.fields.format.dataset_tables import TableReader
from fem_inpaint.fields.format.index import Index, read_blocks
from fem_inpaint.fields.format.mesh import POINTS
from fem_inpaint.fields.format.nodes import Nodes
from fem_inpaint.fields.layout import AnotherSpaceError, Layout
from fem_inpaint.fields.time_series import FieldReader
from fem_inpaint.io.model.cell_types import from_blocks
from fem_inpaint.io.model.dataset import (
    Array,
    Association,
    Dataset,
    Frame,
    FrameCache,
    Grid,
    GridType,
    by_time,
)

_MIRRORED_WEDGE = [0, 2, 1, 3, 5, 4]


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


def version2_frames(source: Path, index: Index, *, from_vtk: bool) -> list[Frame]:
    """The frames of a file of origin 2, which holds plain fields on one mesh.

    meshio mirrored the wedges of VTK's formats, and no others. The file does not say which it
    read, so `from_vtk` does.
    """
    head, grids, recent = index.head, _grids(source, index, from_vtk), FrameCache()
    unchanged = _grids(source, index, False) if from_vtk else grids

    @cache
    def layout(group: int) -> Layout:
        return stored_layout(unchanged[max(group - 1, 0)], min(group, 1), head.nodes[group])

    @cache
    def reader(number: int) -> FieldReader:
        field = head.fields[number]
        return FieldReader(layout(field.nodes), field, source, index.steps[number])

    def array(number: int, k: int) -> Array:
        step, kind = index.steps[number][k].step, Association(min(head.fields[number].nodes, 1))
        return Array(step.name or "", kind, reader(number).values(k), bound=step.bounds.error)

    def read(steps: list[tuple[int, int]]) -> list[Dataset]:
        recent.next_frame()
        arrays: list[list[Array]] = [[] for _ in grids]
        for step in steps:
            arrays[max(head.fields[step[0]].nodes - 1, 0)].append(recent.get(step, array, *step))
        names = ["", *(own[0].name if own else "" for own in arrays[1:])]
        return list(map(Dataset, grids, arrays, names))

    entries = (
        ((entry.step.name, field.nodes), entry.step.time, (number, k))
        for number, field in enumerate(head.fields)
        for k, entry in enumerate(index.steps[number])
    )
    types = (GridType.UNSTRUCTURED,) * len(grids)
    return [Frame(time, partial(read, steps), types) for time, steps in by_time(entries)]


def _grids(source: Path, index: Index, mirror: bool) -> list[Grid]:
    mesh, blocks = index.head.mesh, read_blocks(source, index.mesh_blocks)
    assert mesh is not None
    groups = []
    for group in sorted({table.group for table in mesh.tables}):
        tables = mesh.read(group, range(mesh.size(group)), blocks.__getitem__)
        same = groupby(tables, lambda pair: (pair[0].kind, pair[0].width))
        groups.append([(kind, np.concatenate([a for _, a in run])) for (kind, _), run in same])
    points = np.concatenate([points for _, points in groups[POINTS]])
    for kind, cells in (block for group in groups[1:] for block in group):
        if mirror and (kind, cells.shape[1]) == ("wedge", 6):
            cells[:] = cells[:, _MIRRORED_WEDGE]
    return [from_blocks(points, group) for group in groups[1:]]
