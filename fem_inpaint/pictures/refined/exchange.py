"""Nonlocal pixel exchange: add nodes in the worst gaps, and drop those that gain least.

An annealing schedule says how many come and go in each round, and how freely they move.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from fem_inpaint.core.selection.criteria import magnitude
from fem_inpaint.core.selection.threshold import largest
from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.pictures.refined.moves import Sites, own_nodes
from fem_inpaint.runtime.arrays import Field, Floats, Mask

_START = 1 / 8  # The first mask, as a fraction of the final one.
_SURPLUS = 0.2  # How far the mask grows past its final size.
_EXCHANGED = 0.1  # The fraction of the mask that an early round replaces.
_COLD = 0.05  # The last part of the exchange, in which the temperature is zero.

_JITTER = 2.0  # The range of the noise on log(gain). Without it, failed nodes are tried again.
_OFF_PEAK = 4.0  # Taken off log(gain) for a node that is no local maximum of |w|.
_NEAREST = 4
_SPARED = 2.0  # The factor on a site's gain if one of its nearest neighbours gains less.
_TINY = 1e-300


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


def densify(
    space: PixelSpace, mask: Mask, w: Field, error: Field, count: int, uniform: Floats
) -> Mask:
    """`count` new nodes, at local maxima of |w| off `mask`. `uniform` is a random field in [0, 1).

    In a gap of width d the gain is about w²/d², and w/d² is about S w, which is the `error`.
    """
    if count == 0:
        return space.empty_mask()
    height = magnitude(w).reshape(len(space.rows), space.shape[1])
    off_peak = (height < maximum_filter(height, 3)).ravel()
    gain = abs(np.einsum("ci,ci->i", w, error))
    score = np.log(gain + _TINY) + _JITTER * uniform - _OFF_PEAK * off_peak
    return largest(space.nodes, score, count, among=~mask)


def sparsify(space: PixelSpace, sites: Sites, gain: Floats, count: int) -> Mask:
    """The mask of the `count` sites with the largest `gain`.

    Two sites that stand in for each other both seem useless, but only one of them should go.
    """
    nearby = space.nodes.concatenate(gain)[sites.neighbours[:, :_NEAREST]]
    spared = gain > nearby.min(axis=1, initial=np.inf)
    on = own_nodes(space, sites)
    mask, score = space.empty_mask(), np.zeros(space.nodes.size)
    mask[on], score[on] = True, np.log(np.where(spared, _SPARED, 1) * gain + _TINY)
    return largest(space.nodes, score, count, among=mask)


def geometric_mean(space: PixelSpace, sites: Sites, gain: Floats) -> float:
    """The geometric mean of `gain` over all ranks."""
    return float(np.exp(space.nodes.sum(np.log(gain + _TINY).sum()) / len(sites.pixel)))
