"""Statistics of a picture between its impulses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fem_inpaint.noise.impulses.peaks import neighbours
from fem_inpaint.noise.scaled_image import GRAIN
from fem_inpaint.runtime.arrays import Floats


@dataclass(frozen=True)
class Background:
    """Samples at either end of the range are left out.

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
