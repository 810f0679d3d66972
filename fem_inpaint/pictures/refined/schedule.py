"""The annealing schedule: how many nodes come and go in each round, and how freely they move."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

_START = 1 / 8  # The first mask, as a fraction of the final one.
_SURPLUS = 0.2  # How far the mask grows past its final size.
_EXCHANGED = 0.1  # The fraction of the mask that an early round replaces.
_COLD = 0.05  # The last part of the exchange, in which the temperature is zero.


class Round(NamedTuple):
    """Add `added` nodes, move all nodes in `sweeps` sweeps, then keep `kept` of them."""

    added: int
    sweeps: int
    temperature: float
    """As a fraction of a typical node's gain."""
    kept: int


class ExchangeSchedule(NamedTuple):
    """Rounds of `growth`, then of `exchange`, then `greedy` ones, in which no move is uphill."""

    growth: int
    exchange: int
    sweeps: int
    temperature: float
    greedy: int = 1

    def rounds(self, total: int, count: int) -> tuple[int, list[Round]]:
        """The size of the first mask, and the rounds that lead from it to `count` of `total` nodes.

        The mask grows geometrically to a surplus, which it sheds in the first half of the exchange.
        """
        remaining = np.concatenate([np.ones(self.growth), np.linspace(1, 0, self.exchange + 1)[1:]])
        growing = np.geomspace(_START, 1 + _SURPLUS, self.growth + 1)
        shedding = 1 + _SURPLUS * np.maximum(2 * remaining[self.growth :] - 1, 0)
        sizes = np.clip(np.rint(count * np.concatenate([growing, shedding])), 1, total).astype(int)
        rounds = []
        for (size, kept), left in zip(pairwise(sizes.tolist()), remaining.tolist(), strict=True):
            grown = min(max(size, kept) + math.ceil(_EXCHANGED * left * kept), total)
            temperature = self.temperature * max(left - _COLD, 0)
            rounds.append(Round(grown - size, self.sweeps, temperature, kept))
        return int(sizes[0]), rounds + rounds[-1:] * self.greedy
