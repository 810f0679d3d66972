"""Telling drawings from noise. Lines, hatching and text have a flat spectrum too.

Noise of level σ, added to any picture at all, leaves two neighbours within σ/10 of each other
less than 6 times in 100. Counts of photons tie up to 21 times. Clipping takes at most half the
samples. In a drawing, most neighbours are equal, at least in one direction.
"""

import numpy as np

from fem_inpaint.runtime.arrays import Booleans, Floats

_MOST_TIES = 0.25
_MOST_CLIPPED = 0.6
_ENOUGH_SAMPLES = 200_000
_PALETTE = 256


def can_be_noisy(patches: Floats, most_clipped: float = 0.8) -> Booleans:
    """True for each patch that is neither flat, like a border or caption, nor mostly clipped."""
    total, ones = np.einsum("pcij->pij", patches), np.ones(patches.shape[-1] - 1, np.float32)
    across, down = abs(np.diff(total, axis=2)) @ ones, ones @ abs(np.diff(total, axis=1))
    lines = (across == 0).sum(axis=1) + (down == 0).sum(axis=1)
    clipped = np.count_nonzero((patches == 0) | (patches == 1), axis=(1, 2, 3))
    return (lines < 2) & (clipped < most_clipped * np.prod(patches.shape[1:]))


def look_drawn(patches: Floats, sigma: float) -> bool:
    """Whether (patches, C, side, side) are too regular to hold noise of this level."""
    p = patches[:: patches.size // _ENOUGH_SAMPLES + 1]
    # A saturated colour clips one channel, however noisy the others are.
    if np.median(((p == 0) | (p == 1)).mean(axis=(2, 3)).min(axis=1)) > _MOST_CLIPPED:
        return True
    for a, b in neighbour_pairs(p):
        free = (a != b) | ((a > 0) & (a < 1))
        if (free & (abs(a - b) < sigma / 10)).sum() > _MOST_TIES * free.sum():
            return True
    return _are_periodic(p)


def _are_periodic(p: Floats) -> bool:
    """Whether some shift cancels the finest detail, as it does a pattern's but never noise."""
    finest = np.square(np.diff(np.diff(p, axis=2), axis=3)).mean() / 4
    here, side = p[..., :-3, 3:-3], p.shape[-1]
    shifts = [(i, j) for i in range(4) for j in range(-3, 4) if (i, j) > (0, 0)]
    shifted = (p[..., i : side - 3 + i, 3 + j : side - 3 + j] for i, j in shifts)
    return bool(min(np.square(there - here).mean() for there in shifted) / 2 < finest / 3)


def has_palette(values: Floats) -> bool:
    """Whether an (H, W, 3) picture has as few colours as a GIF, whose dither is not noise."""
    if values.shape[2] == 1 or values[..., 0].size < 8 * _PALETTE:
        return False
    step = int(np.sqrt(values[..., 0].size / 10_000)) + 1
    return len(np.unique(values[::step, ::step] @ [1, np.e, np.pi])) <= _PALETTE


def neighbour_pairs(p: Floats) -> list[tuple[Floats, Floats]]:
    """The samples of (..., side, side) patches with their neighbours, in four directions."""
    here, right, below, both = p[..., :-1, :-1], p[..., :-1, 1:], p[..., 1:, :-1], p[..., 1:, 1:]
    return [(here, right), (here, below), (here, both), (right, below)]
