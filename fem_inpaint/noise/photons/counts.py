"""Pictures of so few photons that most pixels have none. They have no smooth patches to measure.

But their values are whole multiples of the gain, and the counts can be tested directly. If two
neighbours saw the same light, then, given their sum, each is binomial, and

    E[(k₁ − k₂)² / (k₁ + k₂)] = 1.
"""

import numpy as np

from fem_inpaint.noise.drawings import neighbour_pairs
from fem_inpaint.noise.photons.model import PhotonNoise
from fem_inpaint.noise.scaled_image import ScaledImage
from fem_inpaint.runtime.arrays import Floats

_SPARSE = 2
"""The mean count up to which this test is used."""
_FEWEST_PAIRS = 100


def fit_sparse_counts(image: ScaledImage) -> PhotonNoise | None:
    """The model, if the picture holds sparse counts without read noise."""
    patches, _ = image.patches(16, 1000, step=15)
    model = fit_levels(image, patches)
    if model is None or (k := np.rint((patches - model.pedestal) / model.gain)).mean() > _SPARSE:
        return None
    for a, b in neighbour_pairs(k):
        usable = (a + b >= 2) & (a + b <= 2 * _SPARSE + 1)  # Brighter pairs lie on slopes.
        dispersion = (a - b)[usable] ** 2 / (a + b)[usable]
        if len(dispersion) < _FEWEST_PAIRS or not 0.85 < dispersion.mean() < 1.2:
            return None
    return model


def fit_levels(image: ScaledImage, patches: Floats) -> PhotonNoise | None:
    """The model with one count for each distinct value in `patches`; None if there are many."""
    levels = np.unique(patches[:: patches.size // 50_000 + 1])
    if not 3 <= len(levels) <= 100:
        return None
    steps = np.diff(levels)
    gain = float(steps[steps < 1.5 * steps.min()].mean())  # Saving may have rounded the levels.
    return PhotonNoise(gain, -gain * float(levels[0]), float(image.values.mean()), image.clipped)
