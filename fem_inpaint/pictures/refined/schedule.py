"""How many nodes come and go in each round, and how freely they move."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np


class Effort(NamedTuple):
    """Rounds of growth and of exchange, sweeps in a round, and the first round's `heat`.

    Cold rounds follow for as long as each gains `worthwhile` decibels.
    """

    growth: int
    exchange: int
    sweeps: int
    heat: float
    worthwhile: float


class Round(NamedTuple):
    """Add `added` nodes, move all nodes in `sweeps` sweeps, then thin them to `kept`.

    `heat` is the temperature of the moves, as a fraction of what a typical node is worth.
    """

    added: int
    sweeps: int
    heat: float
    kept: int


EFFORTS = {
    "fast": Effort(growth=4, exchange=5, sweeps=2, heat=0.06, worthwhile=0.1),
    "normal": Effort(growth=5, exchange=8, sweeps=2, heat=0.08, worthwhile=0.03),
    "max": Effort(growth=24, exchange=600, sweeps=3, heat=0.1, worthwhile=0.001),
}
MOST_COLD_ROUNDS = 6
_START = 1 / 8  # The first mask, as a fraction of the final one.
_SURPLUS = 0.2  # How far the mask grows past its final size.
_EXCHANGED = 0.1  # The fraction of the mask that an early round replaces.
_COLD = 0.05  # The last part of the exchange, in which nodes only move downhill.


def schedule(
    total: int, count: int, effort: str, efforts: dict[str, Effort] = EFFORTS
) -> tuple[int, list[Round]]:
    """The size of the first mask, and the rounds that lead from it to `count` nodes.

    The mask grows geometrically to a surplus, which it sheds in the first half of the exchange.
    The number of rounds does not depend on the size of the image. The last
    `MOST_COLD_ROUNDS` are optional.
    """
    if count == total:
        return total, []
    growth, exchange, sweeps, heat, _ = efforts[effort]
    remaining = np.concatenate([np.ones(growth), np.linspace(1, 0, exchange + 1)[1:]])
    growing = np.geomspace(_START, 1 + _SURPLUS, growth + 1)
    shedding = 1 + _SURPLUS * np.maximum(2 * remaining[growth:] - 1, 0)
    sizes = np.clip(np.rint(count * np.concatenate([growing, shedding])), 1, total).astype(int)
    plan = []
    for (size, kept), left in zip(pairwise(sizes.tolist()), remaining.tolist(), strict=True):
        grown = min(max(size, kept) + math.ceil(_EXCHANGED * left * kept), total)
        plan.append(Round(grown - size, sweeps, heat * max(left - _COLD, 0), kept))
    return int(sizes[0]), plan + plan[-1:] * MOST_COLD_ROUNDS
