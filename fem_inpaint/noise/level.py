"""The level σ of white Gaussian noise in an image."""

import numpy as np

from fem_inpaint.noise.bands import SIZE, Bands
from fem_inpaint.noise.clipping import clipped_variance
from fem_inpaint.noise.drawings import look_drawn
from fem_inpaint.noise.exposure import Exposure, expose
from fem_inpaint.runtime.arrays import Floats


def estimate_sigma(pixels: Floats) -> float:
    """The σ for which (H, W, C) pixels look like clip(u + σn, 0, 1); 0 if they look clean."""
    exposure = expose(pixels)
    return exposure.white * white_level(exposure, Bands.of(exposure))


def white_level(exposure: Exposure, bands: Bands) -> float:
    """σ on the scale of the exposure, or 0 unless it is clearly above the grain."""
    if bands.share < 0.1 or len(bands.means) * bands.area < SIZE**2:
        return 0.0
    sigma = _fixed_point(exposure, bands)
    if sigma == 0 and bands.means.shape[1] == 3:
        # JPEG halves the resolution of the chromas, which leaves white noise in the luma only.
        return 3**0.5 * _fixed_point(exposure, bands.luma())
    return sigma


def _fixed_point(exposure: Exposure, bands: Bands) -> float:
    grain = exposure.grain
    sigma = max(float(np.sqrt(bands.energies[..., 2].mean())), grain)
    for _ in range(8):  # Which patches are smooth, and how much is clipped, both depend on σ.
        expected = np.full(bands.means.shape, sigma**2)
        if exposure.clipped:
            expected = clipped_variance(bands.means, sigma)
        reading = bands.read(bands.mix(expected))
        least, before = sigma**2 * (reading.ratio - reading.doubt), sigma
        sigma = float(np.sqrt(np.clip(sigma**2 * reading.ratio, grain**2, 1)))
        if abs(sigma - before) < 1e-4 * sigma:
            break
    found = least > grain**2 and not look_drawn(bands.patches[reading.smooth], sigma)
    return sigma if found else 0.0
