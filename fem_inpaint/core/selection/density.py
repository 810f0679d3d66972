"""Soft thresholding's laws: from a criterion to the expected number of points at each node."""

from collections.abc import Callable

import numpy as np

from fem_inpaint.core.selection.threshold import rounded
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError

Law = Callable[[Space, Floats, int], Floats]
"""From a space, |g| and a count, to nodal densities times weights that sum to the count."""

# log μ, and the log of the root of μ² / (1 − log μ), which increases on (0, 1].
_LOG_MU = np.linspace(-40, 0, 4001)
_LOG_G = _LOG_MU - np.log1p(-_LOG_MU) / 2


def proportional(space: Space, g: Floats, count: int) -> Floats:
    """μ ∝ |g|: the law behind the paper's tables."""
    expected = rounded(space.nodes, g * space.weights)  # Whole numbers sum alike in any order.
    return expected * (count / (space.nodes.sum(expected.sum()) or 1))


def fat_pixel(space: Space, g: Floats, count: int) -> Floats:
    """μ² / |1 − log μ| = c g², with μ ≤ 1 the fraction of nodes kept; c is found by bisection."""
    log_g = np.log(np.maximum(rounded(space.nodes, g), 1e-30))

    def expected(log_c: float) -> Floats:
        return np.exp(np.interp(log_g + log_c / 2, _LOG_G, _LOG_MU)) * space.weights

    low, high = -200.0, 20.0
    while high - low > 1e-4:
        middle = (low + high) / 2
        too_many = space.nodes.sum(expected(middle).sum()) > count
        low, high = (low, middle) if too_many else (middle, high)
    return expected(low)


def law_named(name: str) -> Law:
    if name not in ("proportional", "fat-pixel"):
        raise InputError(f"law must be proportional or fat-pixel, not {name!r}")
    return proportional if name == "proportional" else fat_pixel
