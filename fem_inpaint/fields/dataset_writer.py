"""Coding the frames of a result file, one at a time."""

import shutil
from collections import Counter
from collections.abc import Callable
from typing import BinaryIO, NamedTuple

import numpy as np

from fem_inpaint.fields.arrays import cloud_of
from fem_inpaint.fields.coder.bounds import stored_type
from fem_inpaint.fields.coder.tables import pack_table
from fem_inpaint.fields.format import dataset as stored
from fem_inpaint.fields.format.dataset_tables import TableWriter
from fem_inpaint.fields.format.head import MOST_COMPONENTS, Field, Origin
from fem_inpaint.fields.format.nodes import Nodes
from fem_inpaint.fields.format.records import END, Kind, record, record_header
from fem_inpaint.fields.layout import Layout
from fem_inpaint.fields.time_series import FieldWriter
from fem_inpaint.io.model.dataset import Array, Association, Dataset, FrameCache, Grid
from fem_inpaint.runtime.tolerance import Tolerance

_LEAST_GAIN = 256  # Bytes that a table must save, to stand in for a predicted step.


class _NodeSet(NamedTuple):
    """The layout of some nodes, their number, and the number and writer of each field on them."""

    layout: Layout
    number: int
    fields: dict[tuple[str, Field], tuple[int, FieldWriter]]


class _Place(NamedTuple):
    """The number of a part, and its grid: in memory, by its index in the head, and as stored."""

    part: int
    grid: Grid
    index_in_head: int
    tables: stored.StoredGrid


class DatasetWriter:
    """The head lists all frames, so the blocks of `tables` and the `steps` wait in two streams.

    `tolerance` gives that of an array, or None to keep it as an exact table.
    """

    def __init__(
        self,
        tables: BinaryIO,
        steps: BinaryIO,
        tolerance: Callable[[Array], Tolerance | None],
        nodata: float | None,
    ) -> None:
        self._tables, self._steps = TableWriter(tables), steps
        self._tolerance, self._nodata = tolerance, nodata
        self._grids: dict[stored.StoredGrid, int] = {}
        self._node_sets: list[tuple[stored.NodeSet, Nodes]] = []
        self._fields: list[Field] = []
        self._counts = Counter[int]()
        self._frames: list[stored.StoredFrame] = []
        self._sizes = 0, 0
        self._cache = FrameCache()

    def write(self, time: float | None, parts: list[Dataset]) -> None:
        if not self._frames:
            self._sizes = (
                parts[0].grid.size(Association.POINTS),
                parts[0].grid.size(Association.CELLS),
            )
        self._cache.next_frame()
        frame = tuple(self._part(time, number, part) for number, part in enumerate(parts))
        self._frames.append(stored.StoredFrame(time, frame))

    def finish(self, file: BinaryIO) -> None:
        """Write the whole file."""
        sets = tuple(node_set for node_set, _ in self._node_sets)
        nodes = {number: nodes for number, (_, nodes) in enumerate(self._node_sets)}
        (points, cells), tables = self._sizes, tuple(self._tables.tables)
        contents = stored.Contents(
            points, cells, tables, tuple(self._grids), sets, tuple(self._frames)
        )
        head = stored.DatasetHead(Origin.DATASET, nodes, self._fields, contents=contents)
        file.write(record_header(Kind.HEAD, head.packed, self._tables.lengths, version=3))
        for stream in (self._tables.stream, self._steps):
            stream.seek(0)
            shutil.copyfileobj(stream, file)
        file.write(END)

    def _part(self, time: float | None, number: int, part: Dataset) -> stored.StoredPart:
        grid = self._tables.add_grid(part.grid)
        place = _Place(number, part.grid, self._grids.setdefault(grid, len(self._grids)), grid)
        arrays = []
        for array in part.arrays:
            if array.timeless:
                source = self._cache.get((number, array.key), self._values, None, place, array)
            else:
                source = self._values(time, place, array)
            arrays.append(stored.StoredArray.of(array, *source))
        return stored.StoredPart(part.name, place.index_in_head, tuple(arrays))

    def _values(self, time: float | None, place: _Place, array: Array) -> tuple[int, int | None]:
        """Store the values, and return a table's number and None, or a field's and its step's."""
        values, tolerance = array.values, self._tolerance(array)
        if values.dtype == object:
            joined = b"".join(text + b"\0" for text in values.flat)
            return self._tables.add(np.frombuffer(joined, np.uint8)[:, None]), None
        (rows, components), dtype = values.shape, stored_type(values.dtype, repr(array.name))
        if tolerance is None or not rows or components > MOST_COMPONENTS:
            return self._tables.add(values), None
        integer = np.array_equal(values, np.rint(values))
        if integer and values in self._tables:
            return self._tables.add(values), None

        # A mesh that only moves keeps its nodes, and so its prediction from step to step.
        key = place.part, place.tables.topology, array.association, rows
        nodes = self._cache.get(key, self._node_set, place, array)
        field = Field(nodes.number, dtype, (components,) * (components > 1))
        number, writer = nodes.fields.get((array.name, field)) or (
            len(self._fields),
            FieldWriter(nodes.layout, field, len(self._fields), tolerance, self._nodata, version=3),
        )
        step, blocks = writer.pack(values, array.name, time)
        packed = record(Kind.STEP, step.packed, blocks)
        # Numbers of cells rise in the file's order, but look like noise in the predictor's.
        if integer and len(packed) > _LEAST_GAIN + len(pack_table(values, 3)):
            writer.restart()
            return self._tables.add(values), None
        if number == len(self._fields):
            nodes.fields[array.name, field] = number, writer
            self._fields.append(field)
        self._steps.write(packed)
        self._counts[number] += 1
        return number, self._counts[number] - 1

    def _node_set(self, place: _Place, array: Array) -> _NodeSet:
        layout = Layout(cloud_of(place.grid, array.association, len(array.values)))
        self._node_sets.append(
            (stored.NodeSet(place.index_in_head, array.association), layout.nodes)
        )
        return _NodeSet(layout, len(self._node_sets) - 1, {})
