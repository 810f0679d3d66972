"""The head of origin 3, which describes the datasets of a result file, frame by frame.

The named tuples are the format: see docs/format/results.md. They refer to each other by index.
"""

import math
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np

from fem_inpaint.bitstream.binary import Reader, damaged
from fem_inpaint.fields.coder.bounds import TYPES
from fem_inpaint.fields.coder.tables import pack_table, unpack_table
from fem_inpaint.fields.format.head import Field, Head, Origin
from fem_inpaint.fields.format.nodes import Nodes
from fem_inpaint.fields.format.words import numbers, pack, read_number, unpack
from fem_inpaint.io.model.dataset import Array, Association, Grid, GridType
from fem_inpaint.runtime.limits import check_nodes
from fem_inpaint.runtime.memory import check_memory

_BLOCK_NUMBERS = 1 << 21
_NUMBERS_PER_NODE = 32
_MOST_COLUMNS = 1 << 24
_SHARED = ("name", "vtk_type", "roles", "component_names", "unit", "symmetric")


class StoredTable(NamedTuple):
    """An exact array, whose rows fill consecutive blocks of the head. `type` indexes `TYPES`."""

    type: int
    rows: int
    columns: int

    @property
    def starts(self) -> range:
        """The first row of each block."""
        return range(0, self.rows, max(_BLOCK_NUMBERS // self.columns, 1))


class StoredGrid(NamedTuple):
    """`members` has the tables of each array of a `Grid`."""

    type: int
    members: tuple[tuple[int, ...], ...]

    @property
    def topology(self) -> tuple[tuple[int, ...], ...]:
        """The members that stay the same when the grid moves."""
        return self.members[1 : Grid._fields.index("extent")]


class StoredArray(NamedTuple):
    """An `Array`, whose values are the table `source`, or with a `step` those of that field."""

    name: str
    association: int
    components: int
    strings: bool
    vtk_type: int
    roles: tuple[int, ...]
    component_names: tuple[str, ...]
    unit: str
    symmetric: bool
    source: int
    step: int | None

    @classmethod
    def of(cls, array: Array, source: int, step: int | None) -> Self:
        own = {"components": array.values.shape[1], "strings": array.values.dtype == object}
        shared = {name: getattr(array, name) for name in _SHARED}
        return cls(association=array.association, source=source, step=step, **own, **shared)

    def with_values(self, values: np.ndarray, bound: float) -> Array:
        shared = {name: getattr(self, name) for name in _SHARED}
        return Array(
            association=Association(self.association), values=values, bound=bound, **shared
        )


class StoredPart(NamedTuple):
    name: str
    grid: int
    arrays: tuple[StoredArray, ...]


class StoredFrame(NamedTuple):
    time: float | None
    parts: tuple[StoredPart, ...]


class NodeSet(NamedTuple):
    """The points or cells of a grid, or the rows of field data, as the predictor's nodes."""

    grid: int
    association: int


class Contents(NamedTuple):
    """`points` and `cells` count those of the first part of the first frame, for a summary."""

    points: int
    cells: int
    tables: tuple[StoredTable, ...]
    grids: tuple[StoredGrid, ...]
    node_sets: tuple[NodeSet, ...]
    frames: tuple[StoredFrame, ...]

    def table_blocks(self) -> list[range]:
        """The numbers of each table's blocks."""
        ends = accumulate((len(table.starts) for table in self.tables), initial=0)
        return [range(*pair) for pair in pairwise(ends)]


@dataclass(frozen=True)
class DatasetHead(Head):
    """`nodes` has an entry for each of the `contents`' node sets."""

    contents: Contents = field(kw_only=True)

    @property
    def packed(self) -> bytes:
        plain = pack(self.contents, Contents)
        table = pack_table(np.frombuffer(plain, np.uint8)[:, None])
        parts = [numbers(self.origin, len(plain), len(table)), table, numbers(len(self.fields))]
        parts += [field.packed for field in self.fields]
        return b"".join([*parts, *(self.nodes[k].packed for k in range(len(self.nodes)))])

    @classmethod
    def unpack(cls, reader: Reader, blocks: int) -> Self:
        origin = Origin(read_number(reader, Origin.DATASET, Origin.DATASET))
        length = read_number(reader, 1, 1 << 31)
        check_memory(20 * length, "its list of contents")
        table = unpack_table(reader.take(reader.varint()), (length, 1), np.dtype(np.uint8))
        contents = unpack(plain := Reader(table.tobytes()), Contents)
        fields = [Field.unpack(reader) for _ in range(reader.varint())]
        nodes = {number: Nodes.unpack(reader) for number in range(len(contents.node_sets))}
        head = cls(origin, nodes, fields, contents=contents)
        if plain.rest() or reader.rest() or not head._is_consistent(blocks):
            raise damaged("its header is impossible")
        for table in contents.tables:
            check_nodes(table.rows * table.columns // _NUMBERS_PER_NODE)
        for stored in fields:
            stored.check(nodes[stored.nodes].size)
        return head

    def _is_consistent(self, blocks: int) -> bool:
        """Whether every index and choice is in range."""
        _, _, tables, grids, node_sets, frames = self.contents
        parts = [part for frame in frames for part in frame.parts]
        return (
            all(t.type < len(TYPES) and 0 < t.columns <= _MOST_COLUMNS for t in tables)
            and sum(len(table.starts) for table in tables) == blocks
            and all(
                g.type < len(GridType) and len(g.members) == len(Grid._fields) - 1 for g in grids
            )
            and all(k < len(tables) for g in grids for member in g.members for k in member)
            and all(s.grid < len(grids) and s.association < len(Association) for s in node_sets)
            and all(f.nodes in self.nodes and len(f.shape) < 2 for f in self.fields)
            and all(frame.parts and math.isfinite(frame.time or 0) for frame in frames)
            and all(part.grid < len(grids) for part in parts)
            and all(self._fits(array) for part in parts for array in part.arrays)
            and bool(frames)
        )

    def _fits(self, array: StoredArray) -> bool:
        sources = self.contents.tables if array.step is None else self.fields
        return (
            array.association < len(Association)
            and array.source < len(sources)
            and len(array.component_names) <= array.components <= _MOST_COLUMNS
            and (array.components == 6 if array.symmetric else array.components > 0)
        )
