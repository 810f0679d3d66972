"""The model of the vertices' levels.

A level is likely to be near that of an earlier neighbour, but beside a contour of the image
these fall into two groups, so no single prediction serves. Instead each neighbour adds a
heavy-tailed bump to two kernel density estimates, a narrow one and a wide one. The level is
binarised by bisection, and each bit is coded by logistic mixing of the two predictions.
"""

from typing import NamedTuple

import numpy as np

from fem_inpaint.bitstream.arithmetic import CERTAIN, Coder, code_with, overrun
from fem_inpaint.bitstream.logistic import logit_of, probability
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import inlined, kernel

# The first six steps of the bisection each have a bias, which learns the image's histogram.
_NODES = 64

Pair = tuple[int, int]

_MOST, _NONE = 4, -1

_BUMPS = _MOST + _MOST**2 + 1
"""The rows of a table of bumps. A row with no mass ends it."""
_CENTRE, _MASS = range(2)
_UNIT = 16
"""Centres are in sixteenths of a level."""


class Neighbours(NamedTuple):
    """Which earlier vertices predict a vertex's level."""

    x: Integers
    y: Integers
    earlier: Integers
    """For each vertex its latest earlier neighbours, the latest first, and then `_NONE`."""


class _Model(NamedTuple):
    bumps: Integers
    """The bumps of the current vertex."""
    weights: Integers
    """The weights of the narrow and the wide distribution's logits, in 65536ths."""
    biases: Integers
    information: Integers
    """The Fisher information of each bias, which sets its learning rate."""


class _Widths(NamedTuple):
    """The widths of the two distributions' bumps. The narrow one has only the first `near`."""

    narrow: int
    wide: int
    near: int


class _Cut(NamedTuple):
    """A level, and the mass below it in each distribution, less a constant."""

    level: int
    narrow: int
    wide: int


def code_levels(
    coder: Coder, graph: Neighbours, levels: Integers, channel: int, lowest: int, highest: int
) -> None:
    """Code one column of `levels`, whose earlier columns are known."""
    bumps, weights = np.zeros((_BUMPS, 2), np.int64), np.array([38 << 10, 15 << 10])
    model = _Model(bumps, weights, np.zeros(_NODES, np.int64), np.full(_NODES, 256))
    _code_column(coder, model, graph, levels, channel, (lowest, highest + 1))


@kernel(_nrt=False)
def _code_column(
    coder: Coder, model: _Model, graph: Neighbours, levels: Integers, channel: int, ends: Pair
) -> None:
    deviation = 0
    for vertex in range(len(levels)):
        near = _list_bumps(graph, levels, vertex, channel, model.bumps)
        widths = _Widths(56 + 7 * deviation // 16, 8 + 3 * deviation // 2, near)
        level = _bisect(coder, model, widths, ends, levels[vertex, channel])
        levels[vertex, channel] = level
        if overrun(coder):
            return
        if near:
            miss = abs(_UNIT * level - _mean(model.bumps, near))
            deviation += (miss - deviation) // min(vertex, 32)


@inlined
def _mean(bumps: Integers, count: int) -> int:
    moment = mass = 0
    for row in range(count):
        moment += bumps[row, _MASS] * bumps[row, _CENTRE]
        mass += bumps[row, _MASS]
    return moment // mass


@inlined
def _bisect(coder: Coder, model: _Model, widths: _Widths, ends: Pair, level: int) -> int:
    """Halve the range until one level is left."""
    low, high = _cut(model.bumps, widths, ends[0]), _cut(model.bumps, widths, ends[1])
    node = 1
    while high.level - low.level > 1:
        middle = _cut(model.bumps, widths, (low.level + high.level) >> 1)
        logits = (
            logit_of(high.narrow - middle.narrow, high.narrow - low.narrow),
            logit_of(high.wide - middle.wide, high.wide - low.wide),
        )
        bit = _code_step(coder, model, node if node < _NODES else 0, logits, level >= middle.level)
        low, high = (middle, high) if bit else (low, middle)
        node = 2 * node + bit
    return low.level


@inlined
def _cut(bumps: Integers, widths: _Widths, level: int) -> _Cut:
    row = narrow = wide = 0
    while bumps[row, _MASS]:
        offset = _UNIT * level - _UNIT // 2 - bumps[row, _CENTRE]
        wide += bumps[row, _MASS] * _bump_integral(widths.wide, offset)
        if row < widths.near:
            narrow += bumps[row, _MASS] * _bump_integral(widths.narrow, offset)
        row += 1
    return _Cut(level, narrow, wide)


@inlined
def _bump_integral(width: int, offset: int) -> int:
    """A bump's integral up to `offset`: ±(1 - (width / (width + |offset|))³), times 2²⁸."""
    ratio = int((width << 14) / (width + abs(offset)))  # The same as `//`, and faster.
    return (offset >> 63 | 1) * ((1 << 28) - (ratio * ratio * ratio >> 14))


@inlined
def _code_step(coder: Coder, model: _Model, node: int, logits: Pair, upper: bool) -> int:
    """Code a bit, then take a gradient step in the weights and a Newton step in the bias."""
    _, weights, biases, information = model
    chance = probability((biases[node] + weights[0] * logits[0] + weights[1] * logits[1]) >> 16)
    bit = code_with(coder, chance, 1 if upper else 0)
    error = CERTAIN * bit - chance
    weights[0] += error * logits[0] >> 16
    weights[1] += error * logits[1] >> 16
    information[node] = min(information[node] + (chance * (CERTAIN - chance) >> 26), 1024)
    biases[node] += 24000 * error // information[node]
    return bit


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
def _list_bumps(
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
        if channel:
            for place in range(_MOST):
                further = graph.earlier[neighbour, place]
                if further != _NONE:
                    _add_bump(bumps, count, levels, vertex, further, channel, 256)
                    count += 1
    bumps[count, _MASS] = 0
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
    bumps[row, _CENTRE], bumps[row, _MASS] = _UNIT * levels[other, channel], mass
