"""Which samples at the top of the range are salt, and which are truly saturated.

Salt falls regardless of the picture. So in any context, that is, among the samples whose
neighbours look alike, it takes the same share: the rate. A context with clearly more than that
at the top is real. The picture itself thus tells what its highlights look like.
"""

from functools import reduce

import numpy as np
import scipy  # It loads `ndimage` only when that is used.

from fem_inpaint.noise.impulses.peaks import highest, neighbours
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers

_GAPS = np.array([0.02, 0.06, 0.12, 0.25, 0.45], np.float32)
"""Bins of the distance below the top, as a share of the contrast."""
_BINS = len(_GAPS) + 1
_LINE = [1] * 6 + [0] + [1] * 6
_REAL = 3
"""A context is truly saturated from this many times the rate. That is above 2, because it costs
more to miss an impulse than to inpaint a highlight."""
_PRIOR = 5
"""The weight, in samples, of the coarser context in the estimate for a finer one."""


def find_salt(x: Floats, bottom: float, top: float, contrast: float) -> Booleans:
    """The impulses at `top` in (C, H, W) planes."""
    hits, extreme = x == top, (x == top) | (x == bottom)
    coarse, fine, alone = _contexts(x, hits, extreme, top, contrast)
    others = extreme.sum(axis=0, dtype=np.int8) - extreme
    # If impulses take whole pixels, a sample is none unless the other channels are extreme too.
    whole = len(x) > 1 and 4 * (hits & alone & (others == 2)).sum() > 3 * (hits & alone).sum()
    if whole:
        hits &= others == 2
    elif len(x) > 1:
        fine = 3 * fine + (hits.sum(axis=0, dtype=np.int8) - hits)
    rate = (hits & alone).sum() / max(alone.sum(), 1)
    share, error = _share(fine, hits, prior=_share(coarse, hits, prior=rate)[0])
    hits[hits] = share - error < min(_REAL * rate, (1 + rate) / 2)
    return np.broadcast_to(hits.any(axis=0), x.shape) if whole else hits


def _contexts(
    x: Floats, hits: Booleans, extreme: Booleans, top: float, contrast: float
) -> tuple[Integers, Integers, Booleans]:
    """A coarse and a fine context for each sample, and those where a real top is least likely."""
    views = neighbours(hits.astype(np.int16), border="constant")
    sides, corners = reduce(np.add, views[:4]), reduce(np.add, views[4:])
    gap = np.where(extreme, 0, (top - x) / np.float32(contrast))
    known = sum(neighbours((~extreme).astype(np.int8))[:4])
    mean = np.where(known > 0, sum(neighbours(gap)[:4]) / np.maximum(known, 1), np.inf)
    nearest = -highest(neighbours(np.where(extreme, -np.inf, -gap)))
    near, far = _bin(nearest), _bin(mean)
    coarse = (sides + corners) * _BINS + near
    fine = ((sides * 5 + corners) * _BINS + near) * _BINS + far
    on_line = _on_line(hits)
    coarse, fine = np.where(on_line, 0, coarse + 1), np.where(on_line, 0, fine + 1)
    alone = sides + corners == 0
    counts = np.bincount(near[alone], minlength=_BINS)
    farthest = np.searchsorted(counts.cumsum(), 0.7 * counts.sum())
    return coarse, fine, alone & (near >= farthest)


def _on_line(hits: Booleans) -> Booleans:
    """Whether most of the nearest samples in the row or the column are hits, as on a frame."""
    marks = hits.astype(np.int8)
    counts = (scipy.ndimage.correlate1d(marks, _LINE, axis, mode="constant") for axis in (1, 2))
    return np.maximum(*counts) > 0.6 * sum(_LINE)


def _bin(gap: Floats) -> Integers:
    return reduce(np.add, [(gap > edge).astype(np.int8) for edge in _GAPS])


def _share(context: Integers, hits: Booleans, prior: Floats | float) -> tuple[Floats, Floats]:
    """For each hit, the share of hits among the other samples of its context, and its error."""
    own = context[hits]
    others, their_hits = np.bincount(context.ravel())[own] - 1, np.bincount(own)[own] - 1
    share = (their_hits + _PRIOR * prior) / (others + _PRIOR)
    return share, np.sqrt(share * (1 - share) / (others + _PRIOR))
