"""Random edits at a vertex: it moves, it dies, or another is born near it."""

import math
from typing import NamedTuple

import numpy as np

from fem_inpaint.delaunay.halfedges import (
    INFINITY,
    UNUSED,
    HalfEdges,
    corners,
    is_finite,
    legalise,
    next_spoke,
)
from fem_inpaint.delaunay.predicates import orientation
from fem_inpaint.delaunay.scan import Pixel
from fem_inpaint.delaunay.stack import END
from fem_inpaint.methods.adaptive.edits import can_slide, insert, remove, slide
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import inlined, inner

# A move is a jump or else a step. These are the chances of each choice.
_JUMP, _LONG_STEP, _ON_EVEN = 0.3, 0.25, 0.6


class Mix(NamedTuple):
    """The shares of the trials that remove and that add a vertex. The others move one."""

    deaths: float
    births: float


@inlined
def uniform(random: Integers) -> float:
    """The next number in [0, 1) from Knuth's linear congruential generator."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(random[0] >> np.uint64(11)) * 2.0**-53


@inlined
def propose(
    mesh: HalfEdges, vertex: int, vacant: int, last: Pixel, mix: Mix, random: Integers
) -> tuple[int, bool]:
    """Edit `mesh` and return the vertex edited, and whether the edit is complete.

    `vacant` is an unused vertex, or `END`; `last` is the image's last pixel.
    """
    point, choice = mesh.vertices[vertex], uniform(random)
    born = choice < mix.births and vacant != END
    jumps = born or uniform(random) < _JUMP
    x, y = _jump(mesh, vertex, random) if jumps else _step(mesh, vertex, random)
    x, y = min(max(x, 0), last[0]), min(max(y, 0), last[1])
    dies = choice > 1 - mix.deaths
    if not born and point.x in (0, last[0]) and point.y in (0, last[1]):
        x, y, dies = point.x, point.y, False  # A corner stays, but its levels may improve.

    subject, near = vacant if born else vertex, vertex
    if not born:
        slides = not dies and can_slide(mesh, vertex, x, y, INFINITY)
        if slides:
            slide(mesh, vertex, x, y)
        else:
            near = remove(mesh, vertex)
        legalise(mesh, after_split=False)
        if slides or dies or near == UNUSED:
            return subject, near != UNUSED
    inserted = insert(mesh, subject, x, y, near)
    legalise(mesh, after_split=True)
    return subject, inserted


@inlined
def _step(mesh: HalfEdges, vertex: int, random: Integers) -> Pixel:
    """A pixel close to `vertex`. From even coordinates it often keeps them."""
    point = mesh.vertices[vertex]
    reach = 2 if uniform(random) < _LONG_STEP else 1
    stride = 2 if not (point.x | point.y) & 1 and uniform(random) < _ON_EVEN else 1
    side = 2 * reach + 1
    cell = int(uniform(random) * (side * side - 1))
    cell += cell >= side * side // 2
    return point.x + stride * (cell % side - reach), point.y + stride * (cell // side - reach)


@inner
def _jump(mesh: HalfEdges, vertex: int, random: Integers) -> Pixel:
    """A pixel on the near side of one of the triangles of `vertex`."""
    spoke = mesh.vertices[vertex].spoke
    for _ in range(int(6 * uniform(random))):
        spoke = next_spoke(mesh, spoke)
    while not is_finite(*corners(mesh, spoke)):
        spoke = next_spoke(mesh, spoke)
    i, j, k = corners(mesh, spoke)
    a, b, c = mesh.vertices[i], mesh.vertices[j], mesh.vertices[k]
    s, t = 0.55 * uniform(random), 0.55 * uniform(random)
    x, y = a.x + s * (b.x - a.x) + t * (c.x - a.x), a.y + s * (b.y - a.y) + t * (c.y - a.y)
    grid = 2 if orientation(a, b, c.x, c.y) >= 32 and uniform(random) < _ON_EVEN else 1
    return grid * math.floor(x / grid + 0.5), grid * math.floor(y / grid + 0.5)
