"""The power spectrum of isotropic noise, as its means over a few rings of radial frequency.

A frequency r is an index of the cosine transform of a tile: π·r/TILE radians a pixel.
"""

import numpy as np

from fem_inpaint.noise.bases import cosine_basis
from fem_inpaint.runtime.arrays import Floats

TILE = 16
_EDGES = np.array([1.2, 2.5, 4, 6, 8.5, 12, 16, 23])
"""The mean and the two slopes of a tile are left out: shading swamps them."""
_RADIUS = np.hypot(*np.indices((TILE, TILE))).ravel()
IN_RING = np.digitize(_RADIUS, _EDGES)[:, None] == np.arange(1, len(_EDGES))
"""(coefficients, rings): which ring holds each coefficient of a tile."""
LOWEST, LOW, MIDDLE, HIGH, HIGHER, FINE, FINEST = range(7)
"""The rings, by their frequency."""
RING_SIZES = IN_RING.sum(axis=0)
RADII = _RADIUS @ IN_RING / RING_SIZES
_STEEPEST_FROM = (HIGH, MIDDLE, MIDDLE)
"""The lowest ring at which the noise of the luma and of each chroma may fall most steeply."""
_FREQUENCIES = (np.arange(4 * TILE) + 0.5) / 4


def has_cutoff(rings: Floats) -> bool:
    """Whether the finest detail is missing, as it is from noise after demosaicing."""
    return bool(rings[FINE] < rings[HIGH] / 9)


def without_texture(rings: Floats) -> Floats:
    """The rings (..., luma and chromas, rings) without the texture in the low ones.

    Noise starts white on the sensor and is then smoothed over a few pixels, so its spectrum
    levels off towards r = 0, where that of a scene keeps rising. The slope of its logarithm is
    constant if the decay is exponential, and ∝ r if it is Gaussian. We allow ∝ √r.
    """
    logs = np.log(rings)
    widths = np.diff(RADII) * np.sqrt((RADII[1:] + RADII[:-1]) / 2)
    steepest = np.zeros(rings.shape[:-1])
    onset = np.array(_STEEPEST_FROM[: rings.shape[-2]])
    for k in reversed(range(len(widths))):
        ceiling = np.where(k < onset, logs[..., k + 1] + steepest * widths[k], np.inf)
        logs[..., k] = np.minimum(logs[..., k], ceiling)
        steepest = np.maximum(steepest, (logs[..., k] - logs[..., k + 1]) / widths[k])
    return np.exp(logs)


def patch_power(rings: Floats, size: int, reduction: int = 1) -> Floats:
    """The variance of each cosine coefficient of a patch, as (C, size²), from (C, rings).

    The patch is from the picture whose pixels are means of `reduction`² of the original's.
    """
    radius = np.hypot.outer(_FREQUENCIES, _FREQUENCIES)
    density = np.exp([np.interp(radius, RADII, np.log(channel)) for channel in rings])
    vectors = np.repeat(cosine_basis(size), reduction, axis=1) / reduction
    waves = np.exp(1j * np.pi / TILE * np.outer(np.arange(size * reduction), _FREQUENCIES))
    response = abs(vectors @ waves) ** 2 / len(_FREQUENCIES)
    return (response @ density @ response.T).reshape(len(rings), -1)
