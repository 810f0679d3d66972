"""Random edits at a vertex: move it, remove it, or insert another near it."""

import math
from typing import NamedTuple

import numpy as np

from fem_inpaint.pictures.adaptive.delaunay.halfedges import (
    HalfEdges,
    corners,
    is_finite,
    next_spoke,
)
from fem_inpaint.pictures.adaptive.delaunay.predicates import orientation
from fem_inpaint.pictures.adaptive.delaunay.scan import Pixel
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import inlined, inner

# A move is a jump or else a step. These are the chances of each choice.
_JUMP, _LONG_STEP, _ON_EVEN = 0.3, 0.25, 0.6


class EditMix(NamedTuple):
    """The shares of the trials that remove and that add a vertex. The others move one."""

    removals: float
    insertions: float


@inlined
def uniform(random: Integers) -> float:
    """The next number in [0, 1) from Knuth's linear congruential generator."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(random[0] >> np.uint64(11)) * 2.0**-53


@inlined
def propose(
    mesh: HalfEdges, vertex: int, has_room: bool, last: Pixel, mix: EditMix, random: Integers
) -> tuple[int, int, int]:
    """The number of vertices that an edit gains, and its pixel. `last` is the image's last."""
    point, choice = mesh.vertices[vertex], uniform(random)
    inserts = choice < mix.insertions and has_room
    is_corner = ((point.x == 0) | (point.x == last[0])) & ((point.y == 0) | (point.y == last[1]))
    if is_corner and not inserts:
        return 0, point.x, point.y  # It stays, but its levels may improve.
    if choice > 1 - mix.removals:
        return -1, point.x, point.y
    jumps = inserts or uniform(random) < _JUMP
    x, y = _jump(mesh, vertex, random) if jumps else _step(mesh, vertex, random)
    return 1 if inserts else 0, min(max(x, 0), last[0]), min(max(y, 0), last[1])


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
