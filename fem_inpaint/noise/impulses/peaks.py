"""The strict local maxima among eight neighbours, and the background between them.

For minima, pass the negated planes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.noise.scaled_image import GRAIN
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers

_SIDES = ((0, 1), (1, 0), (1, 2), (2, 1))
_CORNERS = ((0, 0), (0, 2), (2, 0), (2, 2))


def neighbours(x: NDArray[Any], border: Any = "reflect") -> list[NDArray[Any]]:
    """Eight views of (..., H, W) planes: the four sides, then the corners."""
    padded = np.pad(x, [(0, 0)] * (x.ndim - 2) + [(1, 1)] * 2, border)
    height, width = x.shape[-2:]
    return [padded[..., i : i + height, j : j + width] for i, j in _SIDES + _CORNERS]


def highest(views: list[Floats]) -> Floats:
    result = views[0].copy()
    for view in views[1:]:
        np.maximum(result, view, out=result)
    return result


@dataclass(frozen=True, eq=False)
class Peaks:
    """One entry for each peak. Neighbours at `bottom` may be impulses too, and are left out.

    Attributes:
        where: Its indices in the planes.
        jump: How far it is above the highest neighbour.
        headroom: How far `top` is above that neighbour.
        spread: The range of the neighbours.
        halo: How much higher the neighbours at its sides are than those at its corners.
        saturated: Whether it is at `top`.
    """

    where: tuple[Integers, ...]
    jump: Floats
    headroom: Floats
    spread: Floats
    halo: Floats
    saturated: Booleans

    @classmethod
    def of(cls, x: Floats, bottom: float, top: float, least: float) -> Peaks:
        """The peaks of `x` with a jump above `least`, and at least four neighbours to judge by."""
        views = neighbours(x)
        where = np.nonzero(x - highest(views) > least)
        around = np.stack([view[where] for view in views])
        judged = (around > bottom).sum(axis=0) >= 4
        where, around = tuple(index[judged] for index in where), around[:, judged]
        high = around.max(axis=0)
        # Each ring stands in for its own, or a star on a black sky would lose its halo.
        sides, corners = (np.where(v > bottom, v, v.max(axis=0)) for v in (around[:4], around[4:]))
        halo = sides.mean(axis=0) - corners.mean(axis=0)
        around = np.where(around > bottom, around, high)
        peak = x[where]
        return cls(where, peak - high, top - high, high - around.min(axis=0), halo, peak == top)


@dataclass(frozen=True)
class Background:
    """Statistics of a picture between its impulses: both ends of the range are left out.

    Attributes:
        contrast: The range of most samples.
        roughness: The usual range of a sample's eight neighbours, but at least that of grain.
        smooth_share: The share of the picture that is smooth but not flat. In drawings it is small.
        clipped: The shares of the samples at the top of the range, and at the bottom.
    """

    contrast: float
    roughness: float
    smooth_share: float
    clipped: tuple[float, float]

    @classmethod
    def of(cls, x: Floats, low: float, high: float) -> Background:
        """The background of (C, H, W) planes whose range is from `low` to `high`."""
        step = int(np.sqrt(x.size / 20_000)) + 1
        around = np.stack([view[:, ::step, ::step].ravel() for view in neighbours(x)])
        inner, whole = (around > low) & (around < high), float(high - low)
        clipped = float(np.mean(around == high)), float(np.mean(around == low))
        if not inner.any():
            return cls(whole, 2 * GRAIN * whole, 0, clipped)
        contrast = float(np.ptp(np.quantile(around[inner], [0.01, 0.99]))) or whole
        spread = np.where(inner, around, low).max(0) - np.where(inner, around, high).min(0)
        roughness = max(float(np.median(spread[inner.any(axis=0)])), 2 * GRAIN * contrast)
        smooth = (inner.sum(axis=0) >= 4) & (spread > 0) & (spread < whole / 3)
        return cls(contrast, roughness, float(smooth.mean()), clipped)
