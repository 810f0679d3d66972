"""The Delaunay triangulation of a set of pixels, defined exactly.

Pixels are given as sites: row × width + column, in increasing order, the image's corners
among them. An image of one row or one column is widened to two by phantom corners, which
are numbered after the sites and have no influence on any pixel.
"""

import numpy as np

from fem_inpaint.pictures.adaptive.delaunay.halfedges import (
    HALF_EDGE,
    INFINITY,
    UNUSED,
    VERTEX,
    HalfEdges,
    legalise,
    locate,
    split,
)
from fem_inpaint.pictures.adaptive.delaunay.stack import empty_stack
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.kernel import kernel

# The corners 0 to 3, in positive order from the top left, and infinity as 4.
_FRAME = [(0, 1, 2), (0, 2, 3), (1, 0, 4), (2, 1, 4), (3, 2, 4), (0, 3, 4)]
_FRAME_EDGES = [(cell[k], cell[k - 2]) for cell in _FRAME for k in range(3)]


def check_extent(height: int, width: int) -> None:
    """Refuse an image on which the predicates would not be exact."""
    if max(height, 2) * max(width, 2) >= 1 << 31 or max(height, width) >= 1 << 29:
        raise InputError(f"an image of {width}×{height} pixels is too large to triangulate")


def corner_sites(height: int, width: int) -> Integers:
    """The sites that every triangulation has."""
    return np.array(sorted({0, width - 1, (height - 1) * width, height * width - 1}))


def vertex_positions(sites: Integers, height: int, width: int) -> tuple[Integers, Integers]:
    """Columns and rows of the sites, and then of any phantom corners."""
    y, x = np.divmod(sites, width)
    phantoms = [(i, j) for i, j in _frame(height, width) if i >= width or j >= height]
    extra = np.array(phantoms, np.int64).reshape(-1, 2)
    return np.append(x, extra[:, 0]), np.append(y, extra[:, 1])


def triangulate(sites: Integers, height: int, width: int, room: int = 0) -> HalfEdges:
    """The triangulation of `sites`, with `room` for that many more vertices."""
    x, y = vertex_positions(sites, height, width)
    mesh = _unconnected(len(x) + room)
    mesh.vertices["x"][: len(x)], mesh.vertices["y"][: len(y)] = x, y
    frame = [int(np.argmax((x == i) & (y == j))) for i, j in _frame(height, width)]
    for edge, (a, b) in enumerate(_FRAME_EDGES):
        origin = [*frame, INFINITY][a]
        mesh.edges[edge] = origin, _FRAME_EDGES.index((b, a))
        mesh.vertices["spoke"][origin] = edge
    # A stack that seems to hold every triangle already is spared recording them.
    _insert_all(mesh._replace(changed=np.zeros_like(mesh.changed)), _order(x, y))
    return mesh


def finite_triangles(mesh: HalfEdges) -> Integers:
    """The vertices of each triangle, shape (cells, 3)."""
    cells = mesh.edges["origin"].reshape(-1, 3)
    return cells[np.minimum(np.minimum(cells[:, 0], cells[:, 1]), cells[:, 2]) != INFINITY]


def _frame(height: int, width: int) -> list[tuple[int, int]]:
    right, bottom = max(width - 1, 1), max(height - 1, 1)
    return [(0, 0), (right, 0), (right, bottom), (0, bottom)]


def _unconnected(count: int) -> HalfEdges:
    vertices = np.zeros(count + 1, VERTEX)
    vertices["spoke"] = UNUSED
    vertices["spare"] = len(_FRAME) + 2 * np.arange(count + 1)
    vertices["other_spare"] = vertices["spare"] + 1
    triangles = len(_FRAME) + 2 * count
    edges = np.empty(3 * triangles, HALF_EDGE)
    edges["origin"], edges["twin"] = INFINITY, np.arange(len(edges))
    return HalfEdges(vertices, edges, empty_stack(len(edges)), empty_stack(triangles))


def _order(x: Integers, y: Integers) -> Integers:
    """A biased randomised insertion order, which affects only the time taken.

    Pseudo-random rounds of growing size keep flips few; a Z-curve within each keeps walks short.
    """
    draws = np.arange(len(x), dtype=np.uint32) * np.uint32(2654435769)
    rounds_from_last = sum((draws < 1 << bits).astype(np.int64) for bits in (29, 26, 23, 19))
    return np.argsort(-rounds_from_last << 58 | _spread(x) | _spread(y) << 1)


def _spread(bits: Integers) -> Integers:
    """Move bit k to place 2k."""
    bits = (bits | bits << 16) & 0x0000FFFF0000FFFF
    bits = (bits | bits << 8) & 0x00FF00FF00FF00FF
    bits = (bits | bits << 4) & 0x0F0F0F0F0F0F0F0F
    bits = (bits | bits << 2) & 0x3333333333333333
    return (bits | bits << 1) & 0x5555555555555555


@kernel(_nrt=False)
def _insert_all(mesh: HalfEdges, order: Integers) -> None:
    last = 0
    for vertex in order:
        point = mesh.vertices[vertex]
        if point.spoke == UNUSED:
            split(mesh, locate(mesh, last, point.x, point.y), vertex)
            legalise(mesh, after_split=True)
            last = vertex
