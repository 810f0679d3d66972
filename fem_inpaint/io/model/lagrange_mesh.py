"""From a grid as a file has it to a mesh of one type of cell, as finite elements need it."""

import math
import re
import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fem_inpaint.io.model.blocks import CORNERS, distinct_rows
from fem_inpaint.io.model.cell_types import TYPES, cell_name, with_classic_cells
from fem_inpaint.io.model.combine import unstructured
from fem_inpaint.io.model.dataset import Grid
from fem_inpaint.io.model.simplices import cut, has_volume, is_proper
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.errors import InputError, InputWarning

_SIMPLICES = ("vertex", "line", "triangle", "tetra")
_ALWAYS_STRAIGHT = ("polyline", "polygon", "triangle strip", "penta_prism", "hexa_prism")
_SYNONYMS = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}
# For each node of a quadratic cell, in VTK's order, the corners that it lies between.
_PLACES = {
    shape: [set(map(int, word)) for word in text.split()]
    for shape, text in {
        "line": "0 1 01",
        "triangle": "0 1 2 01 12 20",
        "quad": "0 1 2 3 01 12 23 30 0123",
        "tetra": "0 1 2 3 01 12 20 03 13 23",
        "pyramid": "0 1 2 3 4 01 12 23 30 04 14 24 34 0123",
        "wedge": "0 1 2 3 4 5 01 12 20 34 45 53 03 14 25 0143 1254 2035",
        "hexahedron": "0 1 2 3 4 5 6 7 01 12 23 30 45 56 67 74 04 15 26 37 "
        "0374 1265 0154 3267 0123 4567 01234567",
    }.items()
}
_COINCIDENT = 1e-12  # Of the largest coordinate or value: round-off, as at the seam of a sphere.


class LagrangeMesh(NamedTuple):
    """Cells of one `shape`, by meshio's name for the straight cell, and of one `degree`.

    Attributes:
        points: The nodes, without trailing coordinates that are zero.
        cells: The nodes of each cell, in VTK's order.
        parents: The grid's cell that each comes from.
        interpolation: The matrix from values at the grid's points to those at the nodes.
        node_of_point: The node at each of the grid's points, or -1.
    """

    shape: str
    degree: int
    points: Floats
    cells: Integers
    parents: Integers
    interpolation: sparse.csr_array
    node_of_point: Integers


class _Block(NamedTuple):
    shape: str
    degree: int
    cells: Integers
    parents: Integers


def lagrange_mesh(grid: Grid, values: np.ndarray | None, shown: Booleans) -> LagrangeMesh:
    """The `shown` cells of the highest dimension, each once.

    Points that coincide are one node, unless their `values` differ.
    """
    grid = with_classic_cells(unstructured(grid))
    blocks, points = _blocks(grid, shown), grid.points_3d.astype(float)
    if not all(np.isfinite(points).all(axis=1)[block.cells].all() for block in blocks):
        raise InputError("a point has a coordinate that is NaN or infinite")
    degree, dimension = blocks[0].degree, _dimension(blocks[0].shape)
    same = _merged(points, values, blocks)
    blocks = [_each_once(block._replace(cells=same[block.cells])) for block in blocks]
    interpolation = sparse.eye_array(len(points), format="csr")
    if degree == 2:
        blocks, interpolation = _completed(blocks, interpolation)
    points, shape = interpolation @ points, blocks[0].shape
    is_tensor = shape in ("quad", "hexahedron") and all(block.shape == shape for block in blocks)
    if not is_tensor or not all(is_proper(block.cells).all() for block in blocks):
        blocks = [_as_simplices(block, points) for block in blocks]
    cells, parents = np.vstack([b.cells for b in blocks]), np.hstack([b.parents for b in blocks])
    shape, _, cells, parents = _each_once(blocks[0]._replace(cells=cells, parents=parents))
    if not len(cells):
        raise InputError("all of its cells are flat")
    used = np.bincount(cells.ravel(), minlength=len(points)) > 0
    number, points = np.where(used, np.cumsum(used) - 1, -1), points[used]
    while points.shape[1] > dimension and not points[:, -1].any():
        points = points[:, :-1]
    cells, interpolation = number[cells], interpolation[np.flatnonzero(used)]
    return LagrangeMesh(shape, degree, points, cells, parents, interpolation, number[same])


def first_copies(*tables: np.ndarray) -> Integers:
    """For each row, the first that equals it in all `tables`, but for round-off."""
    keys = []
    for table in tables:
        scale = np.abs(table, dtype=float).max(initial=0, where=np.isfinite(table)) or 1
        keys.append(np.nan_to_num(table.astype(float) / scale, nan=2, posinf=3, neginf=4))
    first, copy_of = distinct_rows(np.rint(np.hstack(keys) / _COINCIDENT))
    return first[copy_of]


def _merged(points: Floats, values: np.ndarray | None, blocks: list[_Block]) -> Integers:
    """The point that stands for each.

    Merging only some would tangle cells of a higher degree, and pieces that overlap by ghost cells.
    """
    by_place = first_copies(points)
    if values is None or np.array_equal(by_place, np.arange(len(points))):
        return by_place
    same = first_copies(points, values)
    used = np.unique(np.hstack([block.cells.ravel() for block in blocks]))
    if jumps := len(np.unique(same[used])) - len(np.unique(by_place[used])):
        message = f"{jumps} repeated points have values of their own, so the mesh stays slit there"
        warnings.warn(message, InputWarning, stacklevel=2)
        ghosts = (len(distinct_rows(np.sort(by_place[b.cells]))[0]) < len(b.cells) for b in blocks)
        if blocks[0].degree > 1 or any(ghosts):
            return np.arange(len(points))
    return same


def _shape(cell_type: int) -> str:
    name = re.sub(r"vtk_lagrange_|\d+", "", cell_name(cell_type).lower())
    return _SYNONYMS.get(name, name)


def _dimension(shape: str) -> int:
    words = ("vertex", "line|curve", "triangle|quad|polygon", "")
    return next(k for k, pattern in enumerate(words) if re.search(pattern, shape))


def _degree(cell_type: int, size: int) -> int:
    shape = _shape(cell_type)
    dimension = _dimension(shape)
    if size == CORNERS.get(shape) or (shape in _ALWAYS_STRAIGHT and size > dimension):
        return 1
    unsupported = InputError(f"its {cell_name(cell_type)} cells of {size} nodes are unsupported")
    if cell_type < TYPES["line3"] or shape not in _PLACES:  # VTK's straight cells come first.
        raise unsupported
    places = _PLACES[shape]
    if size in (len(places), sum(len(place) <= 2 for place in places)):
        return 2
    for degree in range(3, size):
        if shape in _SIMPLICES and size == math.comb(degree + dimension, degree):
            return degree
        if shape in ("quad", "hexahedron") and size == (degree + 1) ** dimension:
            return degree
    raise unsupported


def _blocks(grid: Grid, shown: Booleans) -> list[_Block]:
    """The cells of the highest dimension, by type and size."""
    types, sizes = grid.cell_types, grid.cell_sizes
    dimensions = {k: _dimension(_shape(k)) for k in np.unique(types[shown]).tolist() if k}
    if not (highest := max(dimensions.values(), default=0)):
        raise InputError("it has only points, and no lines, surfaces or volumes between them")
    blocks, starts = [], np.cumsum(sizes) - sizes
    for cell_type in (k for k in dimensions if dimensions[k] == highest):
        own = shown & (types == cell_type)
        for size in np.unique(sizes[own]).tolist():
            degree, parents = _degree(cell_type, size), np.flatnonzero(own & (sizes == size))
            cells = grid.connectivity[starts[parents, None] + np.arange(size)]
            blocks.append(_Block(_shape(cell_type), degree, cells, parents))
    if len({block.degree for block in blocks}) > 1:
        raise InputError("its cells have several degrees, which is unsupported")
    return blocks


def _each_once(block: _Block) -> _Block:
    """Without the copies of a cell, such as the ghosts of a parallel run."""
    kept = np.sort(distinct_rows(np.sort(block.cells))[0]) if len(block.cells) else slice(None)
    return block._replace(cells=block.cells[kept], parents=block.parents[kept])


def _completed(
    blocks: list[_Block], identity: sparse.csr_array
) -> tuple[list[_Block], sparse.csr_array]:
    """Serendipity cells with the nodes on their faces and inside, and the matrix that adds those.

    A centre lies where the cell's shape functions put it, so the field stays what it was.
    """
    keys, rows, completed = [], [identity], []
    for block in blocks:
        places, cells = _PLACES[block.shape], block.cells
        for place in places[cells.shape[1] :]:
            corners = cells[:, sorted(place)]
            edges = cells[
                :, [k for k, edge in enumerate(places) if len(edge) == 2 and edge < place]
            ]
            middles, ends = (sum(identity[column] for column in x.T) for x in (edges, corners))
            cells = np.c_[cells, sum(row.shape[0] for row in rows) + np.arange(len(cells))]
            rows.append(2 / len(place) * middles - ends / 4)
            keys.append(np.pad(np.sort(corners), ((0, 0), (0, 8 - len(place)))))
        completed.append(block._replace(cells=cells))
    if not keys:
        return blocks, identity
    if any((b.shape, b.cells.shape[1]) in (("wedge", 18), ("hexahedron", 27)) for b in blocks):
        raise InputError("only some of its cells have nodes on their faces, which is unsupported")
    first, copy_of = distinct_rows(np.vstack(keys))
    same = np.r_[np.arange(identity.shape[0]), identity.shape[0] + first[copy_of]]
    return [b._replace(cells=same[b.cells]) for b in completed], sparse.vstack(rows, "csr")


def _as_simplices(block: _Block, points: Floats) -> _Block:
    shape, degree, cells, parents = block
    corners, simplex = cells[:, : CORNERS.get(shape)], _SIMPLICES[_dimension(shape)]
    if shape != simplex and (degree > 2 or (degree == 2 and not is_proper(corners).all())):
        raise InputError(f"its mixed or collapsed cells of degree {degree} are unsupported")
    pieces = cut(shape, corners, points)
    rows = np.arange(len(cells)).repeat(pieces.shape[1])
    pieces = pieces.reshape(len(rows), -1)
    solid = has_volume(pieces, points)
    rows, pieces = rows[solid], pieces[solid]
    if shape == simplex:
        pieces = cells[rows]
    elif degree == 2:
        pieces = np.c_[pieces, _middles(shape, simplex, cells[rows], pieces)]
    return _Block(simplex, degree, pieces, parents[rows])


def _middles(shape: str, simplex: str, cells: Integers, pieces: Integers) -> Integers:
    """The node of each quadratic cell that is halfway along each edge of its piece."""
    places, corners = _PLACES[shape], range(CORNERS[shape])
    between = np.array([[[{a, b} <= p for p in places] for b in corners] for a in corners])
    local = (pieces[:, :, None] == cells[:, None, corners]).argmax(axis=2)
    a, b = np.transpose([sorted(place) for place in _PLACES[simplex] if len(place) == 2])
    return np.take_along_axis(cells, between.argmax(axis=2)[local[:, a], local[:, b]], axis=1)
