"""Points and blocks of cells as a parser finds them: their checks, and their P1 triangles."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.limits import check_nodes
from fem_inpaint.runtime.memory import check_memory

Block = tuple[str, Integers]
"""meshio's name for a type of cell, and the nodes of each such cell."""

_BYTES_PER_NODE = 300  # A little below the peak of `read_mesh`, with two triangles a node.
_VOLUMES = ("tetra", "hexahedron", "wedge", "pyramid", "polyhedron", "prism")
CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4}
CORNERS |= {"tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])  # A quad, cut either way.


def check_size(nodes: int) -> None:
    """Refuse a mesh that is past the limit, or that there is no memory to read and check."""
    check_nodes(nodes)
    check_memory(_BYTES_PER_NODE * nodes, f"reading a mesh of {nodes} nodes")


def as_points(points: ArrayLike) -> Floats:
    """`points` as floats of shape (nodes, 2) or (nodes, 3)."""
    array = _numbers(points, "points")
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise InputError(f"points must have shape (nodes, 2) or (nodes, 3), not {array.shape}")
    check_size(len(array))
    return array.astype(np.float64)


def as_cells(cells: ArrayLike, corners: int, nodes: int) -> Integers:
    """`cells` as integers of shape (cells, `corners`) that count `nodes` points from 0."""
    array = _numbers(cells, "cells")
    if array.size == 0:
        raise InputError("the mesh has no triangles")
    if array.ndim != 2 or array.shape[1] != corners:
        raise InputError(f"cells must have shape (cells, {corners}), not {array.shape}")
    if array.dtype.kind == "f" and np.any(array != np.floor(array)):
        raise InputError("the node numbers of cells must be integers")
    if array.min() < 0 or array.max() >= nodes:
        wrong = array.min() if array.min() < 0 else array.max()
        raise InputError(f"a cell refers to point {wrong}, but there are {nodes}, counted from 0")
    return array.astype(np.int64)


def location(corners: Floats) -> str:
    """The centre of `corners` as text for a message: programs number cells differently."""
    return "(" + ", ".join(f"{x:.6g}" for x in corners.mean(axis=0)) + ")"


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be real numbers, not {array.dtype}")
    return array


def distinct_rows(rows: np.ndarray) -> tuple[Integers, Integers]:
    """The first index of each distinct row, and which of those each row equals.

    This is `np.unique` along an axis, which is several times slower.
    """
    order = np.lexsort(rows.T)
    new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
    inverse = np.empty_like(order)
    inverse[order] = np.cumsum(new) - 1
    return order[new], inverse


def node_count(kind: str) -> int:
    """The number of nodes of a cell. meshio's names of higher-order cells end in it."""
    return CORNERS.get(kind) or int(re.sub(r"\D", "", kind))


def tags_to_indices(tags: Integers, points: Floats, blocks: list[Block]) -> list[Block]:
    """`blocks` with indices for tags. Tags may be sparse and huge, so they index no table."""
    known, first, which = np.unique(tags, return_index=True, return_inverse=True)
    if len(known) < len(tags):
        moved = (points != points[first[which]]).any(axis=1)
        if moved.any():
            raise InputError(f"it is damaged: node {tags[moved.argmax()]} is in two places")
    found: list[Block] = []
    padded = np.append(known, 0)
    for kind, cells in blocks:
        ranks = np.searchsorted(known, cells)
        missing = (ranks == len(known)) | (padded[ranks] != cells)
        if missing.any():
            tag = cells[missing][0]
            raise InputError(f"it is damaged: a cell refers to node {tag}, which is missing")
        found.append((kind, first[ranks]))
    return found


def joined(pieces: Iterable[tuple[Floats, list[Block]]]) -> tuple[Floats, list[Block]]:
    """The points and cells of pieces that each count their points from 0."""
    points, blocks, nodes = [np.empty((0, 3))], [], 0
    for piece, piece_blocks in pieces:
        points.append(np.pad(piece, ((0, 0), (0, 3 - piece.shape[1]))))
        blocks += [(kind, cells + nodes) for kind, cells in piece_blocks]
        nodes += len(piece)
        check_size(nodes)
    return np.concatenate(points), blocks


def triangulate(points: Floats, blocks: Sequence[Block]) -> Integers:
    """The triangles between the corners of the two-dimensional cells of `blocks`."""
    runs = defaultdict(list)  # Types may alternate from cell to cell.
    for kind, cells in [(kind.lower(), cells) for kind, cells in blocks if len(cells)]:
        if any(volume in kind for volume in _VOLUMES):
            raise InputError(f"it is a volume mesh ({kind} cells); a flat surface mesh is needed")
        runs[kind, cells.shape[-1]].append(cells)
    triangles = []
    for (kind, nodes), parts in runs.items():
        if corners := _corners(kind, nodes):
            polygons = as_cells(np.concatenate(parts)[:, :corners], corners, len(points))
            triangles.append(polygons if corners == 3 else _split(points, polygons))
    if not triangles:
        raise InputError(
            "it has no triangles or quadrilaterals (in Gmsh, mesh in 2D, "
            "and if there are physical groups, put the surface in one)"
        )
    return np.concatenate(triangles)


def _corners(kind: str, nodes: int) -> int:
    """How many corners a cell has, which cells of every order list first. Lines have none."""
    if kind == "polygon" and nodes > 4:
        raise InputError(f"it has polygons of {nodes} sides; split them into triangles")
    sides = 3 if "triangle" in kind else 4 if "quad" in kind else nodes if kind == "polygon" else 0
    if nodes < sides or 0 < sides < 3:
        raise InputError(f"it is truncated or damaged: a {kind} has too few nodes")
    return sides


def _split(points: Floats, quads: Integers) -> Integers:
    """Cut each quadrilateral along its shorter diagonal, unless that one lies outside it."""
    repeats = quads == np.roll(quads, 1, axis=1)
    collapsed = repeats.sum(axis=1) == 1  # How codes that know only quads write a triangle.
    triangles = quads[collapsed][~repeats[collapsed]].reshape(-1, 3)
    quads = quads[~collapsed]

    corners = np.pad(points[quads], ((0, 0), (0, 0), (0, 3 - points.shape[1])))
    with np.errstate(all="ignore"):  # Wild coordinates are reported with the triangles.
        products = np.array([_area_product(corners[:, halves]) for halves in _HALVES])
        lengths = np.linalg.norm(corners[:, :2] - corners[:, 2:], axis=2).T
        # The margins keep round-off from choosing in rectangles and at straight angles.
        inside = products > 1e-9 * np.abs(products).max(axis=0)
        second = inside[1] & (~inside[0] | (lengths[1] < (1 - 1e-6) * lengths[0]))
    if (crossed := (products < 0).all(axis=0)).any():
        raise InputError(
            f"the quadrilateral at {location(points[quads[crossed][0]])} crosses itself"
        )
    halves = np.take_along_axis(quads, _HALVES[second.astype(int)].reshape(-1, 6), axis=1)
    return np.concatenate([triangles, halves.reshape(-1, 3)])


def _area_product(halves: Floats) -> Floats:
    """The product of the signed areas of two triangles, in whichever plane they lie."""
    normals = np.cross(halves[:, :, 1] - halves[:, :, 0], halves[:, :, 2] - halves[:, :, 0])
    return np.sum(normals[:, 0] * normals[:, 1], axis=1)
