"""The moments of clip(u + σn, 0, 1) for standard normal n, and the inverse of the mean."""

import math

import numpy as np

from fem_inpaint.runtime.arrays import Floats

_LEVELS = np.linspace(0, 1, 1025)


def clipped_moments(u: Floats, sigma: float) -> tuple[Floats, Floats]:
    """The mean and the variance of the clipped noisy value."""
    a, b = -u / sigma, (1 - u) / sigma
    below, above = _tail(-a), _tail(b)
    # Moments of n censored to [a, b].
    first = a * below + b * above + _density(a) - _density(b)
    second = 1 + (a**2 - 1) * below + (b**2 - 1) * above + a * _density(a) - b * _density(b)
    return u + sigma * first, sigma**2 * (second - first**2)


def unbias(mean: Floats, sigma: float) -> Floats:
    """The u in [0, 1] whose clipped noisy value has this mean."""
    return np.interp(mean, clipped_moments(_LEVELS, sigma)[0], _LEVELS)


def clipped_variance(mean: Floats, sigma: float) -> Floats:
    """The variance of a clipped noisy value that has this mean."""
    # The mean of a few values can be darker than that of black: go past both ends.
    return np.interp(mean, *clipped_moments(_LEVELS * (1 + 2 * sigma) - sigma, sigma))


def _density(x: Floats) -> Floats:
    return np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)


def _tail(x: Floats) -> Floats:
    """P(n > x). The tables are short, and importing scipy.special takes longer than they do."""
    return np.vectorize(math.erfc)(x / math.sqrt(2)) / 2
