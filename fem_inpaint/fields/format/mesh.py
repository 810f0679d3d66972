"""A mesh, kept exactly: its points and its cells, in tables that ranks can read apart."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from fem_inpaint.bitstream.binary import Reader, damaged
from fem_inpaint.fields.coder.tables import pack_table, unpack_table
from fem_inpaint.fields.format.words import numbers, read_number, read_text, text
from fem_inpaint.runtime.limits import check_nodes
from fem_inpaint.runtime.memory import check_memory

POINTS = 0
"""The group of the points. Group 1 has the mesh's cells, and later ones others, such as facets."""

_TABLE_SIZE = 1 << 17
_WIDEST = 1 << 14
_INDICES_PER_NODE = 32


class Table(NamedTuple):
    """Consecutive points, or consecutive cells of one `kind`, as meshio names it."""

    group: int
    kind: str
    rows: int
    width: int

    @property
    def packed(self) -> bytes:
        return numbers(self.group, self.rows, self.width) + text(self.kind)

    @classmethod
    def unpack(cls, reader: Reader) -> Self:
        group, rows = reader.varint(), read_number(reader, 1, _TABLE_SIZE)
        widest = 3 if group == POINTS else min(_WIDEST, _TABLE_SIZE // rows)
        width = read_number(reader, 1, widest)
        return cls(group, read_text(reader), rows, width)


def split(group: int, array: np.ndarray, version: int) -> Iterator[tuple[Table, bytes]]:
    """`array` cut into tables of a limited size, each with its compressed block."""
    rows = _TABLE_SIZE // array.shape[1]
    for start in range(0, len(array), rows):
        part = array[start : start + rows]
        block = pack_table(part if group == POINTS else part.astype("u4"), version)
        yield Table(group, "", *part.shape), block


class StoredMesh(NamedTuple):
    """The type of the coordinates, and a table for each block of the head."""

    dtype: np.dtype
    tables: Sequence[Table]

    def size(self, group: int) -> int:
        return sum(table.rows for table in self.tables if table.group == group)

    @property
    def dimension(self) -> int:
        return next(table.width for table in self.tables if table.group == POINTS)

    def check(self) -> None:
        widths = {table.width for table in self.tables if table.group == POINTS}
        groups = {table.group for table in self.tables}
        if len(widths) != 1 or not 1 <= max(groups) < len(groups):
            raise damaged("its mesh is impossible")
        check_nodes(self.size(POINTS))
        check_nodes(sum(table.rows * table.width for table in self.tables) // _INDICES_PER_NODE)

    def read(
        self, group: int, rows: range, block: Callable[[int], bytes]
    ) -> Iterator[tuple[Table, np.ndarray]]:
        """These `rows` of a group, table by table. `block` gives the bytes of the nth table."""
        widest = max((table.width for table in self.tables if table.group == group), default=0)
        check_memory(8 * len(rows) * min(widest, 8), f"a mesh of {len(rows)} points or cells")
        points, start = self.size(POINTS), 0
        for index, table in enumerate(self.tables):
            if table.group != group:
                continue
            wanted = slice(max(rows.start - start, 0), max(rows.stop - start, 0))
            start += table.rows
            if range(table.rows)[wanted]:
                dtype = self.dtype if group == POINTS else np.dtype("u4")
                array = unpack_table(block(index), (table.rows, table.width), dtype)[wanted]
                if not (np.isfinite(array) if group == POINTS else array < points).all():
                    raise damaged("its mesh has a point that is missing or not finite")
                yield table, array if group == POINTS else array.astype(np.int64)
