"""`refined` on any mesh: grow a mask past its size, and exchange nodes while it shrinks back.

Each round finds the best values on the mask, adds the nodes that would lower the error most, and
drops those that are missed least. The worth of a node holds if it alone changes. So of the nodes
that lie close together, a round changes only the best.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fem_inpaint.core.algorithms.state import State
from fem_inpaint.core.operators.thin_plate import ThinPlate
from fem_inpaint.core.operators.tonal import without_gaps
from fem_inpaint.core.selection.threshold import largest
from fem_inpaint.core.space.graph import Graph
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Floats, Mask

# The rounds of growth and of exchange, and the probes in the first round and in the last.
_EFFORTS = {"fast": (3, 9, 12, 20), "normal": (4, 32, 12, 24), "max": (8, 200, 12, 30)}
_FIRST, _SURPLUS = 0.4, 0.3  # The first mask, and how far it grows too large, by the final size.
_EARLY, _LATE = 0.25, 0.005  # The shares of the mask that those rounds replace.
_SETTLING = 0.3  # The last part of the exchange, in which the mask has its final size.
_RINGS = 2  # Nodes within so many edges count as close together.
_OFF_PEAK = 4.0  # Taken off the logarithm of the worth, if a close node is a better choice.
_NEVER = -1e4  # Less than any such logarithm.
_GAP_WEIGHT = 1e-3  # The plate has no room for a weight of zero.


class Round(NamedTuple):
    size: int
    """How many chosen nodes it leaves."""
    exchanged: float
    """The share of the chosen nodes that it replaces, beyond that change of size."""
    probes: int
    """How many fields of noise its choice rests on. Late choices are final, and get more."""


def schedule(count: int, candidates: int, effort: str) -> list[Round]:
    """The rounds that lead to `count` chosen nodes. The first one draws them at random."""
    growth, exchange, fewest, most = _EFFORTS[effort]
    left = np.r_[np.ones(growth), np.linspace(1, 0, exchange + 1)]
    growing = np.geomspace(_FIRST, 1 + _SURPLUS, growth + 1)[:-1]
    shrinking = np.interp(left[growth:], [_SETTLING, 1], [1, 1 + _SURPLUS])
    shares, probes = np.r_[growing, shrinking], np.interp(left, [0, 1], [most, fewest]).astype(int)
    return [
        Round(min(math.ceil(count * share), candidates), _EARLY * remaining**1.5 + _LATE, n)
        for share, remaining, n in zip(shares, left, probes, strict=True)
    ]


def refined(
    space: Space, f: Field, rounds: list[Round], kept: Mask, among: Mask, seed: int
) -> Iterator[State]:
    """Each state has the closest inpainting to `f` from its mask: `kept`, and nodes `among`.

    Where `f` is NaN it has next to no weight, and follows u from round to round. The last state
    is the best one of the final size. A piece of the mesh without a node gets the mean of the known
    values, which the fit leaves out of account.
    """
    nodes, graph = space.nodes, Graph(space.nodes, space.stiffness)
    gaps, f = np.isnan(f).any(axis=0), without_gaps(space, f)
    weights = np.where(gaps, _GAP_WEIGHT, 1) * space.weights
    plate, luck = ThinPlate(space, weights), nodes.uniform(seed, 0)
    # What is at stake on a piece of the mesh: without a node, it gets the mean.
    stake = graph.piece_sums(weights * np.square(f - space.mean(f)).sum(axis=0))

    def best(score: Floats, count: int, candidates: Mask) -> Mask:
        score = np.where(candidates, score, _NEVER)
        off_peak = score < graph.highest(score, _RINGS)
        return largest(nodes, score - _OFF_PEAK * off_peak, count, candidates)

    chosen = largest(nodes, luck, rounds[0].size, among)
    least_error = np.inf
    for n, step in enumerate([*rounds[1:], None], start=1):
        mask = kept | chosen
        unreached = graph.piece_sums(mask) == 0
        u, worth = plate.fit(mask | unreached, f, step.probes if step else 1, seed, n)
        f = np.where(gaps, u, f)
        state = State(n, np.where(unreached, space.mean(u, where=mask), u), mask)
        error = nodes.sum((weights * np.square(state.u - f)).sum())
        if nodes.count(chosen) == rounds[-1].size and not error > least_error:
            least_error, result = error, state
        if step is None:
            yield result._replace(n=n)
            break
        yield state

        first_of_piece = graph.leaders(luck, among & unreached)
        last_of_piece = graph.leaders(np.where(kept, np.inf, worth), mask) & chosen
        gain = _log(np.where(unreached, stake * first_of_piece, worth))
        cost, size = _log(np.where(last_of_piece, stake, worth)), nodes.count(chosen)
        added, dropped = max(step.size - size, 0), max(size - step.size, 0)
        room = min(size - dropped, nodes.count(among & ~chosen) - added)
        exchanged = max(min(math.ceil(step.exchanged * size), room), 0)
        joining = best(gain, added + exchanged, among & ~chosen)
        chosen = (chosen & ~best(-cost, dropped + exchanged, chosen)) | joining


def _log(worth: Floats) -> Floats:
    return np.log(np.maximum(worth, np.finfo(float).tiny))
