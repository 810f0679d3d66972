"""A Delaunay triangulation of a rectangle that can be edited in place.

Triangle t has the half-edges 3t, 3t + 1 and 3t + 2, in positive order. Each edge of the
border is joined to one more vertex, `INFINITY`, so that every half-edge has a twin and the
triangles round every vertex close up.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.pictures.adaptive.delaunay.predicates import orientation, prefers_other_diagonal
from fem_inpaint.pictures.adaptive.delaunay.stack import END, pop, push
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import inlined

INFINITY = -1
UNUSED = -1

# `spoke` is a half-edge that leaves the vertex. A vertex outside the triangulation has none,
# and keeps instead the two spare triangles that its insertion will need.
VERTEX = np.dtype([(name, np.int64) for name in ("x", "y", "spoke", "spare", "other_spare")])
HALF_EDGE = np.dtype([("origin", np.int64), ("twin", np.int64)])


class HalfEdges(NamedTuple):
    """The last of `vertices` is `INFINITY`, which is also every corner of a spare triangle."""

    vertices: NDArray[Any]
    edges: NDArray[Any]
    suspects: Integers
    """A stack of the half-edges that `legalise` has yet to test."""
    changed: Integers
    """A stack of the triangles that edits have touched."""


@inlined
def _place(edge: int) -> np.uint64:
    return np.uint64(edge) % np.uint64(3)  # Unsigned, it takes a third of the instructions.


@inlined
def following(edge: int) -> int:
    return edge - 2 if _place(edge) == 2 else edge + 1


@inlined
def preceding(edge: int) -> int:
    return edge + 2 if _place(edge) == 0 else edge - 1


@inlined
def next_spoke(mesh: HalfEdges, spoke: int) -> int:
    """The next half-edge that leaves the same vertex."""
    return mesh.edges[preceding(spoke)].twin


@inlined
def corners(mesh: HalfEdges, edge: int) -> tuple[int, int, int]:
    """The vertices of the triangle of `edge`, from its origin on."""
    edges = mesh.edges
    return edges[edge].origin, edges[following(edge)].origin, edges[preceding(edge)].origin


@inlined
def is_finite(a: int, b: int, c: int) -> bool:
    return min(a, b, c) != INFINITY


@inlined
def join(mesh: HalfEdges, edge: int, twin: int) -> None:
    mesh.edges[edge].twin = twin
    mesh.edges[twin].twin = edge


@inlined
def _set_edge(mesh: HalfEdges, edge: int, origin: int, twin: int) -> None:
    mesh.edges[edge].origin = origin
    mesh.vertices[origin].spoke = edge
    join(mesh, edge, twin)


@inlined
def locate(mesh: HalfEdges, start: int, x: int, y: int) -> int:
    """A triangle that contains the point (x, y), found by walking from the vertex `start`."""
    edge = mesh.vertices[start].spoke
    while not is_finite(*corners(mesh, edge)):
        edge = next_spoke(mesh, edge)
    passed = 0
    while passed < 3:
        a, b = mesh.edges[edge].origin, mesh.edges[following(edge)].origin
        if orientation(mesh.vertices[a], mesh.vertices[b], x, y) < 0:
            edge, passed = mesh.edges[edge].twin, 0
        edge, passed = following(edge), passed + 1
    return edge // 3


@inlined
def split(mesh: HalfEdges, triangle: int, vertex: int) -> None:
    """Join the unused `vertex` to the corners of the `triangle` that contains it.

    A vertex on an edge leaves one flat triangle, which `legalise` flips away.
    """
    point = mesh.vertices[vertex]
    ab, bc, ca = 3 * triangle, 3 * point.spare, 3 * point.other_spare
    a, b, c = corners(mesh, ab)
    _set_edge(mesh, bc, b, mesh.edges[ab + 1].twin)
    _set_edge(mesh, ca, c, mesh.edges[ab + 2].twin)
    for rim, end, next_rim in ((ab, b, bc), (bc, c, ca), (ca, a, ab)):
        _set_edge(mesh, rim + 1, end, next_rim + 2)
        _set_edge(mesh, next_rim + 2, vertex, rim + 1)
        push(mesh.suspects, rim)
        push(mesh.changed, rim // 3)


@inlined
def legalise(mesh: HalfEdges, after_split: bool) -> None:
    """Lawson's algorithm: flip suspect edges until the triangulation is Delaunay again.

    After a `split` the new vertex's own edges are known to be legal, which halves the tests.
    """
    while mesh.suspects[END] != END:
        edge = pop(mesh.suspects)
        if _is_illegal(mesh, edge):
            twin = mesh.edges[edge].twin
            _flip(mesh, edge)
            push(mesh.suspects, edge)
            push(mesh.suspects, following(twin))
            if not after_split:
                push(mesh.suspects, following(edge))
                push(mesh.suspects, twin)


@inlined
def _is_illegal(mesh: HalfEdges, edge: int) -> bool:
    points = mesh.vertices
    a, b, c = corners(mesh, edge)
    if not is_finite(a, b, c):
        return False
    d = mesh.edges[preceding(mesh.edges[edge].twin)].origin
    if d == INFINITY:
        return orientation(points[a], points[b], points[c].x, points[c].y) == 0
    return prefers_other_diagonal(points[a], points[b], points[c], points[d])


@inlined
def _flip(mesh: HalfEdges, ab: int) -> None:
    """Turn the triangles abc and bad into dbc and cad."""
    edges = mesh.edges
    ba = edges[ab].twin
    bc, ca, ad, db = following(ab), preceding(ab), following(ba), preceding(ba)
    beyond_ca, beyond_db = edges[ca].twin, edges[db].twin
    _set_edge(mesh, ab, edges[db].origin, beyond_db)
    _set_edge(mesh, ba, edges[ca].origin, beyond_ca)
    join(mesh, ca, db)
    mesh.vertices[edges[bc].origin].spoke = bc
    mesh.vertices[edges[ad].origin].spoke = ad
    push(mesh.changed, ab // 3)
    push(mesh.changed, ba // 3)
