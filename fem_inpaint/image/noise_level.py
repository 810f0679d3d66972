"""The level of white noise in an image, from the covariance of its patches."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fem_inpaint.image.picture import colours
from fem_inpaint.runtime.arrays import Floats


def estimate_sigma(pixels: Floats) -> float:
    """The σ of the noise in (H, W, C) pixels; 0 if they are clean."""
    if min(pixels.shape[:2]) < 16:
        return 0.0
    step = max(1, round((pixels[..., 0].size / 40_000) ** 0.5))
    patches = sliding_window_view(colours(pixels), (5, 5), (0, 1))[::step, ::step]
    spectrum = np.linalg.eigvalsh(np.cov(patches.reshape(-1, patches[0, 0].size).T))
    sigma = float(np.sqrt(max(spectrum[:5].mean(), 0)))
    return sigma if sigma > 0.015 else 0.0
