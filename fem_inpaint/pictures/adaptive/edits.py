"""Moving, removing and adding one vertex. An edit that is not possible returns False."""

from fem_inpaint.pictures.adaptive.delaunay.halfedges import (
    INFINITY,
    UNUSED,
    HalfEdges,
    corners,
    following,
    is_finite,
    join,
    legalise,
    locate,
    next_spoke,
    preceding,
    split,
)
from fem_inpaint.pictures.adaptive.delaunay.predicates import orientation
from fem_inpaint.pictures.adaptive.delaunay.stack import push
from fem_inpaint.runtime.kernel import inlined, inner


@inlined
def edit(mesh: HalfEdges, subject: int, gain: int, x: int, y: int, near: int) -> bool:
    """Remove `subject` if `gain` is -1. Or move it to (x, y), or add it there, beside `near`."""
    if gain <= 0:
        slides = gain == 0 and can_slide(mesh, subject, x, y, INFINITY)
        if slides:
            slide(mesh, subject, x, y)
        else:
            near = remove(mesh, subject)
        legalise(mesh, after_split=False)
        if slides or gain < 0 or near == UNUSED:
            return near != UNUSED
    inserted = insert(mesh, subject, x, y, near)
    legalise(mesh, after_split=True)
    return inserted


@inner
def can_slide(mesh: HalfEdges, vertex: int, x: int, y: int, onto: int) -> bool:
    """Whether the triangles of `vertex` still tile the image when it stands at (x, y).

    Those that share the neighbour `onto` may become flat.
    """
    points = mesh.vertices
    first = spoke = points[vertex].spoke
    while True:
        _, b, c = corners(mesh, spoke)
        if is_finite(vertex, b, c):
            if b != onto and c != onto and orientation(points[b], points[c], x, y) <= 0:
                return False
        elif orientation(points[vertex], points[max(b, c)], x, y) != 0:
            return False  # It would leave the border.
        spoke = next_spoke(mesh, spoke)
        if spoke == first:
            return True


@inner
def slide(mesh: HalfEdges, vertex: int, x: int, y: int) -> None:
    """Move `vertex` with its triangles, which `can_slide` must allow."""
    point = mesh.vertices[vertex]
    point.x, point.y = x, y
    spoke = point.spoke
    while True:
        push(mesh.changed, spoke // 3)
        push(mesh.suspects, spoke)
        push(mesh.suspects, following(spoke))
        spoke = next_spoke(mesh, spoke)
        if spoke == point.spoke:
            return


@inner
def remove(mesh: HalfEdges, vertex: int) -> int:
    """Merge `vertex` into a neighbour and return that, or `UNUSED` if none will do."""
    first = spoke = mesh.vertices[vertex].spoke
    while True:
        onto = mesh.edges[following(spoke)].origin
        x, y = mesh.vertices[onto].x, mesh.vertices[onto].y
        if onto != INFINITY and can_slide(mesh, vertex, x, y, onto):
            slide(mesh, vertex, x, y)
            _collapse(mesh, spoke)
            return onto
        spoke = next_spoke(mesh, spoke)
        if spoke == first:
            return UNUSED


@inlined
def _collapse(mesh: HalfEdges, edge: int) -> None:
    """Give the triangles of the origin of `edge` to its end, and close the two flat ones."""
    edges, twin = mesh.edges, mesh.edges[edge].twin
    point, onto = mesh.vertices[edges[edge].origin], edges[twin].origin
    spoke = next_spoke(mesh, edge)
    while spoke != edge:
        edges[spoke].origin = onto
        spoke = next_spoke(mesh, spoke)
    for flat in (edge, twin):
        one, other = edges[following(flat)].twin, edges[preceding(flat)].twin
        join(mesh, one, other)
        for side in (one, other):
            mesh.vertices[edges[side].origin].spoke = side
            push(mesh.suspects, side)
        for side in (flat, following(flat), preceding(flat)):
            edges[side].origin, edges[side].twin = INFINITY, side
    point.spoke, point.spare, point.other_spare = UNUSED, edge // 3, twin // 3


@inner
def insert(mesh: HalfEdges, vertex: int, x: int, y: int, near: int) -> bool:
    """Put the unused `vertex` at (x, y), unless another is there."""
    triangle = locate(mesh, near, x, y)
    for corner in corners(mesh, 3 * triangle):
        if mesh.vertices[corner].x == x and mesh.vertices[corner].y == y:
            return False
    mesh.vertices[vertex].x, mesh.vertices[vertex].y = x, y
    split(mesh, triangle, vertex)
    return True
