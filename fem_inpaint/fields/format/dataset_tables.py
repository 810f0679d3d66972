"""The exact arrays of origin 3, and grids made of them. Each distinct table is stored once."""

import hashlib
from collections.abc import Callable
from typing import BinaryIO

import numpy as np

from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.fields.coder.bounds import TYPES
from fem_inpaint.fields.coder.tables import pack_table, unpack_table
from fem_inpaint.fields.format.dataset import Contents, StoredGrid, StoredTable
from fem_inpaint.fields.format.records import with_checksum
from fem_inpaint.io.model.dataset import Grid, GridType, as_rows
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.memory import check_memory

_LISTS = {"connectivity": "cell_sizes", "face_points": "face_sizes"}
_REALS = ("points", "placement", "x", "y", "z")


class TableWriter:
    """`tables` lists what has been added. Its blocks, of these `lengths`, wait in `stream`."""

    def __init__(self, stream: BinaryIO) -> None:
        self.stream = stream
        self.tables: list[StoredTable] = []
        self.lengths: list[int] = []
        self._known: dict[tuple[StoredTable, bytes], int] = {}

    def __contains__(self, rows: np.ndarray) -> bool:
        return _key(rows) in self._known

    def add(self, rows: np.ndarray) -> int:
        """The number of the table with these `rows`."""
        key = table, _ = _key(rows)
        if key not in self._known:
            blocks = [pack_table(rows[k : k + table.starts.step], 3) for k in table.starts]
            self._known[key] = len(self.tables)
            self.tables.append(table)
            self.lengths += map(len, blocks)
            self.stream.writelines(map(with_checksum, blocks))
        return self._known[key]

    def add_grid(self, grid: Grid) -> StoredGrid:
        members = []
        for name, values in list(grid._asdict().items())[1:]:
            if name not in _REALS:
                values = values.astype("i4" if np.abs(values).max(initial=0) < 2**31 else "i8")
            parts = _by_size(values, getattr(grid, _LISTS[name])) if name in _LISTS else [values]
            members.append(tuple(self.add(as_rows(part)) for part in parts if part.size))
        return StoredGrid(grid.type, tuple(members))


class TableReader:
    """`block` gives the bytes of the head's nth block."""

    def __init__(self, contents: Contents, block: Callable[[int], bytes]) -> None:
        self._tables, self._blocks, self._block = contents.tables, contents.table_blocks(), block

    def rows(self, number: int) -> np.ndarray:
        table = self._tables[number]
        check_memory(16 * table.rows * table.columns, f"an array of {table.rows} rows")
        rows = np.empty((table.rows, table.columns), TYPES[table.type])
        for start, block in zip(table.starts, self._blocks[number], strict=True):
            part = rows[start : start + table.starts.step]
            part[:] = unpack_table(self._block(block), part.shape, rows.dtype)
        return rows

    def grid(self, stored: StoredGrid) -> Grid:
        members = {}
        for name, numbers in zip(Grid._fields[1:], stored.members, strict=True):
            if not (parts := [self.rows(number) for number in numbers]):
                continue
            values = parts[0] if name == "points" else np.concatenate([p.ravel() for p in parts])
            if values.dtype.kind not in ("iuf" if name in _REALS else "i") or values[:1].size > 3:
                raise damaged("its mesh is impossible")
            members[name] = values if name in _REALS else values.astype(np.int64)
        grid = Grid(GridType(stored.type), **members)
        try:
            grid.check()
        except InputError as error:
            raise damaged("its mesh is impossible") from error
        for name, sizes in _LISTS.items():
            getattr(grid, name)[_order(getattr(grid, sizes))] = getattr(grid, name).copy()
        return grid


def _key(rows: np.ndarray) -> tuple[StoredTable, bytes]:
    table = StoredTable(TYPES.index(rows.dtype), *rows.shape)
    return table, hashlib.blake2b(rows.tobytes()).digest()


def _by_size(numbers: np.ndarray, sizes: np.ndarray) -> list[np.ndarray]:
    """A table for the lists of each size, since differences between whole rows are small."""
    widths, counts = np.unique(sizes, return_counts=True)
    parts = np.split(numbers[_order(sizes)], np.cumsum(widths * counts))
    return [part.reshape(n, width) for part, n, width in zip(parts, counts, widths, strict=False)]


def _order(sizes: np.ndarray) -> np.ndarray:
    return np.argsort(np.repeat(sizes, sizes), kind="stable")
