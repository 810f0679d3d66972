"""Which earlier vertices predict a vertex's level, and how much each counts."""

from typing import NamedTuple

import numpy as np

from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import inlined, kernel

_MOST, _NONE = 4, -1

BUMPS = _MOST + _MOST**2 + 1
"""The rows of a table of bumps. A row with no mass ends it."""
CENTRE, MASS = range(2)
UNIT = 16
"""Centres are in sixteenths of a level."""


class Neighbours(NamedTuple):
    x: Integers
    y: Integers
    earlier: Integers
    """For each vertex its latest earlier neighbours, the latest first, and then `_NONE`."""


def earlier_neighbours(image: VertexImage) -> Neighbours:
    y, x = np.divmod(image.sites, image.shape[1])
    earlier = np.full((len(x), _MOST), _NONE)
    _list_earlier(image.triangles, earlier)
    return Neighbours(x, y, earlier)


@kernel(_nrt=False)
def _list_earlier(triangles: Integers, earlier: Integers) -> None:
    for cell in range(len(triangles)):
        for k in range(3):
            a, b = triangles[cell, k], triangles[cell, k - 1]
            vertex, new = max(a, b), min(a, b)
            if vertex < len(earlier):  # Not a phantom.
                for place in range(_MOST):
                    old = earlier[vertex, place]
                    earlier[vertex, place] = max(old, new)
                    new = _NONE if old == new else min(old, new)


@inlined
def list_bumps(
    graph: Neighbours, levels: Integers, vertex: int, channel: int, bumps: Integers
) -> int:
    """Fill `bumps` for `vertex`. Its own neighbours come first: return their number."""
    near = longest = 0
    while near < _MOST and graph.earlier[vertex, near] != _NONE:
        longest = max(longest, _squared_distance(graph, vertex, graph.earlier[vertex, near]))
        near += 1
    count = near
    for row in range(near):
        neighbour = graph.earlier[vertex, row]
        # Short edges tend to cross the image's contours, and long ones to follow them.
        mass = 1 + 256 * _squared_distance(graph, vertex, neighbour) // longest
        _add_bump(bumps, row, levels, vertex, neighbour, channel, mass)
        # Once luma tells which vertices are alike, it pays to look further for one.
        for place in range(_MOST if channel else 0):
            further = graph.earlier[neighbour, place]
            if further != _NONE:
                _add_bump(bumps, count, levels, vertex, further, channel, 256)
                count += 1
    bumps[count, MASS] = 0
    return near


@inlined
def _squared_distance(graph: Neighbours, a: int, b: int) -> int:
    return min((graph.x[a] - graph.x[b]) ** 2 + (graph.y[a] - graph.y[b]) ** 2, 1 << 32)


@inlined
def _add_bump(
    bumps: Integers, row: int, levels: Integers, vertex: int, other: int, channel: int, mass: int
) -> None:
    if channel:
        mass = 1 + mass // (1 + 2 * (levels[vertex, 0] - levels[other, 0]) ** 2)
    bumps[row, CENTRE], bumps[row, MASS] = UNIT * levels[other, channel], mass
