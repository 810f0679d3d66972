"""Between VTK's flat list of cells and meshio's blocks of cells of one named type."""

from collections.abc import Iterable, Iterator

import numpy as np

from fem_inpaint.io.model.blocks import CORNERS, Block
from fem_inpaint.io.model.dataset import Grid, GridType
from fem_inpaint.runtime.errors import InputError

NAMES = {
    1: "vertex", 3: "line", 5: "triangle", 7: "polygon", 8: "pixel", 9: "quad", 10: "tetra",
    12: "hexahedron", 13: "wedge", 14: "pyramid", 15: "penta_prism", 16: "hexa_prism",
    21: "line3", 22: "triangle6", 23: "quad8", 24: "tetra10", 25: "hexahedron20", 26: "wedge15",
    27: "pyramid13", 28: "quad9", 29: "hexahedron27", 30: "quad6", 31: "wedge12", 32: "wedge18",
    33: "hexahedron24", 34: "triangle7", 35: "line4",
    2: "poly-vertex", 4: "polyline", 6: "triangle strip", 11: "voxel", 42: "polyhedron",
}  # fmt: skip
"""meshio's name for each of VTK's cell types, or else VTK's."""

_SHAPES = ("CURVE", "TRIANGLE", "QUADRILATERAL", "TETRAHEDRON", "HEXAHEDRON", "WEDGE", "PYRAMID")
NAMES |= {68 + k: f"VTK_LAGRANGE_{shape}" for k, shape in enumerate(_SHAPES)}
NAMES |= {75 + k: f"VTK_BEZIER_{shape}" for k, shape in enumerate(_SHAPES)}
TYPES = {name: number for number, name in NAMES.items()}

# Gmsh's cells of higher order as Lagrange cells: the type, and Gmsh's index of each of VTK's nodes.
_FROM_GMSH: dict[str, tuple[int, Iterable[int]]] = {
    **{f"line{order + 1}": (68, range(order + 1)) for order in range(4, 11)},
    **{f"triangle{n}": (69, range(n)) for n in (10, 15, 21, 28, 36, 45, 55, 66)},
    "quad16": (70, [*range(8), 9, 8, 11, 10, 12, 13, 15, 14]),
    "quad25": (70, [*range(10), 12, 11, 10, 15, 14, 13, 16, 20, 17, 23, 24, 21, 19, 22, 18]),
    "tetra20": (71, [*range(10), 11, 10, 15, 14, 13, 12, 17, 19, 18, 16]),
    "tetra35": (71, [
        *range(13), 15, 14, 13, 21, 20, 19, 18, 17, 16, 25, 26, 27, 33, 31, 32, 28, 29, 30, 22, 23,
        24, 34,
    ]),
    "hexahedron64": (72, [
        *range(10), 14, 15, 19, 18, 10, 11, 24, 25, 28, 29, 31, 30, 26, 27, 12, 13, 16, 17, 20, 21,
        22, 23, 40, 43, 41, 42, 44, 45, 47, 46, 36, 37, 39, 38, 49, 48, 50, 51, 32, 35, 33, 34, 52,
        53, 55, 54, 56, 57, 59, 58, 60, 61, 63, 62,
    ]),
}  # fmt: skip
# By type and size: the classic type of the same cell, which more programs know.
_CLASSIC = {
    (2, 1): 1, (4, 2): 3, (7, 3): 5, (7, 4): 9, (8, 4): 9, (11, 8): 12, (68, 2): 3, (68, 3): 21,
    (69, 3): 5, (69, 6): 22, (70, 4): 9, (70, 9): 28, (71, 4): 10, (71, 10): 24, (72, 8): 12,
    (72, 27): 29, (73, 6): 13, (73, 18): 32,
}  # fmt: skip
_PIXEL, _VOXEL = TYPES["pixel"], TYPES["voxel"]


def cell_name(number: int) -> str:
    return NAMES.get(number, f"VTK's type {number}")


def from_blocks(points: np.ndarray, blocks: Iterable[Block]) -> Grid:
    """The unstructured grid of these blocks, one after the other."""
    types, sizes, numbers = ([np.zeros(0, np.int64)] for _ in range(3))
    for name, cells in blocks:
        number, order = _FROM_GMSH.get(name, (TYPES.get(name), None))
        if number is None or name == "polyhedron" or (order and cells.shape[1] != len([*order])):
            raise InputError(f"its cells of the type {name} are unsupported; convert it to .vtu")
        types.append(np.full(len(cells), number))
        sizes.append(np.full(len(cells), cells.shape[-1]))
        numbers.append(np.ravel(cells if order is None else cells[:, [*order]]).astype(np.int64))
    return Grid(GridType.UNSTRUCTURED, points, *map(np.concatenate, (types, sizes, numbers)))


def from_corners(points: np.ndarray, blocks: Iterable[Block]) -> Grid:
    """The grid of the straight cells between the corners of the blocks' surfaces and volumes.

    Cells of any order will do, even those that VTK has no type for.
    """
    straight = []
    for name, cells in blocks:
        shape = next((shape for shape in CORNERS if shape in name), name)
        if len(cells) and shape not in ("vertex", "line"):
            straight.append((shape, cells[:, : CORNERS.get(shape)]))
    return from_blocks(points, straight)


def runs(grid: Grid) -> Iterator[tuple[int, np.ndarray]]:
    """The type and the nodes of each run of cells that have one type and one size."""
    types, sizes, position = grid.cell_types, grid.cell_sizes, 0
    starts = np.flatnonzero(np.diff(types, prepend=-1) | np.diff(sizes, prepend=-1))
    for start, count in zip(starts, np.diff(starts, append=len(types)), strict=True):
        first, position = position, position + count * sizes[start]
        yield int(types[start]), grid.connectivity[first:position].reshape(count, sizes[start])


def with_classic_cells(grid: Grid) -> Grid:
    """`grid` with triangles for Lagrange triangles of degree 1, hexahedra for voxels, and so on."""
    types, numbers = grid.cell_types.copy(), grid.connectivity.copy()
    starts = np.cumsum(grid.cell_sizes) - grid.cell_sizes
    for (number, size), classic in _CLASSIC.items():
        found = (grid.cell_types == number) & (grid.cell_sizes == size)
        types[found] = classic
        if number in (_PIXEL, _VOXEL):  # They list their corners row by row.
            third = (starts[found, None] + np.arange(2, size, 4)).ravel()
            numbers[third], numbers[third + 1] = numbers[third + 1], numbers[third]
    return grid._replace(cell_types=types, connectivity=numbers)
