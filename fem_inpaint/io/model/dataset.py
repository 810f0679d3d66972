"""VTK's data model as NumPy arrays: grids, the arrays on them, and frames in time."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from fem_inpaint.runtime.errors import InputError

POLYHEDRON = 42
POLY_DATA_CELLS = (2, 4, 7, 6)
"""The cell types of poly data's four lists, in their order: vertices, lines, polygons, strips."""

_NO_INTEGERS, _NO_FLOATS = np.zeros(0, np.int64), np.zeros(0)


class GridType(IntEnum):
    UNSTRUCTURED = 0
    POLY_DATA = 1
    IMAGE = 2
    RECTILINEAR = 3
    STRUCTURED = 4


class Association(IntEnum):
    """What an array has a row for. Field data belongs to the whole dataset, and has any length."""

    POINTS = 0
    CELLS = 1
    FIELD = 2


class Grid(NamedTuple):
    """A mesh. The members that its type does not use are empty.

    Attributes:
        points: Of shape (N, 1 to 3). Images and rectilinear grids have none.
        cell_types: VTK's number for each cell.
        cell_sizes: How many numbers of `connectivity` each cell has, in VTK's order of nodes.
        face_counts: How many faces each cell has, if any cell is a polyhedron.
        face_sizes: How many numbers of `face_points` each of those faces has.
        extent: The first and last index along each axis of a structured grid of any type.
        placement: An image's origin, spacing and direction matrix: 15 numbers.
        x, y, z: The coordinates of a rectilinear grid's planes.
    """

    type: GridType
    points: np.ndarray = np.zeros((0, 3))
    cell_types: np.ndarray = _NO_INTEGERS
    cell_sizes: np.ndarray = _NO_INTEGERS
    connectivity: np.ndarray = _NO_INTEGERS
    face_counts: np.ndarray = _NO_INTEGERS
    face_sizes: np.ndarray = _NO_INTEGERS
    face_points: np.ndarray = _NO_INTEGERS
    extent: np.ndarray = _NO_INTEGERS
    placement: np.ndarray = _NO_FLOATS
    x: np.ndarray = _NO_FLOATS
    y: np.ndarray = _NO_FLOATS
    z: np.ndarray = _NO_FLOATS

    @property
    def structured(self) -> bool:
        return self.type >= GridType.IMAGE

    @property
    def points_3d(self) -> np.ndarray:
        return np.pad(self.points, ((0, 0), (0, 3 - self.points.shape[1])))

    def shape(self, association: int) -> tuple[int, ...]:
        """The number of points or of cells: along z, y and x if the grid is structured."""
        if not self.structured:
            return (len(self.cell_types if association == Association.CELLS else self.points),)
        counts = [max(last - first + 1, 0) for first, last in self.extent.reshape(3, 2).tolist()]
        return tuple(n - (association == Association.CELLS and n > 1) for n in counts[::-1])

    def size(self, association: int) -> int:
        return math.prod(self.shape(association))

    def equals(self, other: "Grid") -> bool:
        return self.type == other.type and all(map(same_values, self[1:], other[1:]))

    def check(self) -> None:
        """Refuse members that do not fit each other, on which VTK could crash."""
        if not (self._fits_extent() if self.structured else self._fits_cells()):
            raise InputError("its mesh is damaged: its parts do not fit each other")
        for numbers in (self.connectivity, self.face_points):
            if len(wrong := numbers[(numbers < 0) | (numbers >= len(self.points))]):
                raise InputError(
                    f"a cell refers to point {wrong[0]}, but there are {len(self.points)}, "
                    "counted from 0"
                )

    def _fits_extent(self) -> bool:
        if len(self.extent) != 6 or (np.abs(self.extent) >= 2**31).any():
            return False
        if self.type == GridType.RECTILINEAR:
            return (len(self.z), len(self.y), len(self.x)) == self.shape(Association.POINTS)
        if self.type == GridType.IMAGE:
            return len(self.placement) == 15
        return len(self.points) == self.size(Association.POINTS)

    def _fits_cells(self) -> bool:
        lists = [
            (self.cell_sizes, self.connectivity),
            (self.face_counts, self.face_sizes),
            (self.face_sizes, self.face_points),
        ]
        cells, polyhedra = len(self.cell_types), POLYHEDRON in self.cell_types
        return all(
            (sizes >= 0).all() and sizes.sum() == len(listed) for sizes, listed in lists
        ) and (len(self.cell_sizes), len(self.face_counts)) == (cells, cells * polyhedra)


class Array(NamedTuple):
    """Named `values` of shape (rows, components): numbers, or `bytes` objects for strings.

    Attributes:
        vtk_type: VTK's number for bits, characters or ids, which NumPy's type does not tell.
        roles: The attributes for which it is active, by VTK's numbers: 0 is scalars, 1 vectors.
        symmetric: Whether it is XDMF's Tensor6: xx, xy, xz, yy, yz, zz of a 3 × 3 matrix.
        timeless: Whether it belongs to every frame.
        bound: How far the values may be from the original ones, if that is known.
    """

    name: str
    association: Association
    values: np.ndarray
    vtk_type: int = 0
    roles: tuple[int, ...] = ()
    component_names: tuple[str, ...] = ()
    unit: str = ""
    symmetric: bool = False
    timeless: bool = False
    bound: float | None = None

    @property
    def key(self) -> tuple[Association, str]:
        """What tells it from the other arrays of a dataset."""
        return self.association, self.name

    @property
    def expanded(self) -> np.ndarray:
        """The values as VTK sees them: with all nine components of a `symmetric` matrix."""
        return self.values[:, [0, 1, 2, 1, 3, 4, 2, 4, 5]] if self.symmetric else self.values


class Dataset(NamedTuple):
    grid: Grid
    arrays: list[Array]
    name: str = ""

    def check(self) -> None:
        """Refuse a damaged grid, and arrays that do not fit it."""
        self.grid.check()
        for array in self.arrays:
            rows, size = len(array.values), self.grid.size(array.association)
            if array.association != Association.FIELD and rows != size:
                what = array.association.name.lower()
                raise InputError(f"its field {array.name!r} has {rows} values for {size} {what}")


class Frame(NamedTuple):
    """The parts of a result at one time, which are read on demand.

    `grid_types` has that of each part, where a file tells them without being read.
    """

    time: float | None
    read: Callable[[], list[Dataset]]
    grid_types: tuple[GridType, ...] = ()


def same_values(a: np.ndarray, b: np.ndarray) -> bool:
    return a is b or np.array_equal(a, b, equal_nan=a.dtype.kind == b.dtype.kind == "f")


def writable(values: np.ndarray) -> np.ndarray:
    """`values` in one piece of memory, and in a type that VTK and XDMF have."""
    wider = {np.dtype(bool): np.uint8, np.dtype(np.float16): np.float32}
    return np.ascontiguousarray(values, wider.get(values.dtype))


def as_rows(values: np.ndarray) -> np.ndarray:
    """`values` with the two axes of an `Array`, in this machine's byte order."""
    values = np.atleast_1d(values)
    rows = values.reshape(len(values), math.prod(values.shape[1:]))
    return rows.astype(rows.dtype.newbyteorder("="), copy=False)


def by_time[Item](
    entries: Iterable[tuple[Hashable, float | None, Item]],
) -> list[tuple[float | None, list[Item]]]:
    """The items of each time, in rising order, from triples of a key, a time and an item.

    Items without a time belong to every frame. A key that repeats a time starts another frame.
    """
    timed: dict[tuple[float, int], list[Item]] = {}
    timeless, repeats = [], Counter[tuple[Hashable, float]]()
    for key, time, item in entries:
        if time is None:
            timeless.append(item)
        else:
            repeats[key, time] += 1
            timed.setdefault((time, repeats[key, time]), []).append(item)
    return [(when[0], timeless + timed[when]) for when in sorted(timed)] or [(None, timeless)]


class FrameCache:
    """A cache that forgets whatever a whole frame has not asked for."""

    def __init__(self) -> None:
        self._previous: dict[Hashable, Any] = {}
        self._current: dict[Hashable, Any] = {}

    def next_frame(self) -> None:
        self._previous, self._current = self._current, {}

    def get[Item](self, key: Hashable, make: Callable[..., Item], *arguments: Any) -> Item:
        """The value for `key`, or if there is none, `make(*arguments)`."""
        if key not in self._current:
            self._current[key] = self._previous[key] if key in self._previous else make(*arguments)
        return self._current[key]
