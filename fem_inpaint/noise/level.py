"""The level of white noise in an image, from the spectra of its smoothest patches.

The cosine coefficients of a patch fall into three bands. The low band chooses the patches.
The other two measure the noise, and since they are orthogonal to the first, the choice does
not bias them. Noise has the same energy σ² in both, whereas texture fades with frequency:

    middle = σ² + t,    high = σ² + ρt,    so that    σ² = (high - ρ·middle) / (1 - ρ).
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fem_inpaint.image.picture import colours
from fem_inpaint.noise.bases import cosine_basis, patch_basis
from fem_inpaint.noise.clipping import clipped_variance
from fem_inpaint.runtime.arrays import Booleans, Floats

_SIZE = 8
_BANDS = (range(1, 7), range(7, 9), range(10, 15))
"""Low, middle and high, by the sum of a coefficient's two indices."""
_MOST_PATCHES = 30_000
_FADING = 0.55
"""ρ. In the smooth patches of clean photographs it is mostly from 0.3 to 0.8."""
_CLEAN = 0.012
"""Three grey levels of 255: the grain that photographs have when we call them clean."""
_SMOOTH = 1.6
"""Pure noise has less than this many times its mean energy in the low band, 97 times in 100."""
_SMOOTHEST = 0.05
"""The share of the patches that is used when fewer are as smooth as that."""


@dataclass(frozen=True)
class _Spectra:
    """The mean squares of the three bands, each as (patches, luma and chromas)."""

    low: Floats
    middle: Floats
    high: Floats
    means: Floats
    """The mean of each patch in the image's own channels, which tells how much is clipped."""
    area: float
    """Pixels of the image per patch."""


def estimate_sigma(pixels: Floats) -> float:
    """The σ for which (H, W, C) pixels look like clip(u + σn, 0, 1); 0 if they look clean."""
    if min(pixels.shape[:2]) < _SIZE:
        return 0.0
    patches, area = _sample(colours(pixels))
    sigma = _fixed_point(patches, area)
    if sigma == 0 and patches.shape[1] == 3:
        # JPEG halves the resolution of the chromas, which leaves white noise in the luma only.
        return 3**0.5 * _fixed_point(patches.mean(axis=1, keepdims=True), area)
    return sigma


def _fixed_point(patches: Floats, area: float) -> float:
    usable = _can_be_noisy(patches)
    if usable.mean() < 0.1 or usable.sum() * area < _SIZE**2:
        return 0.0
    spectra = _spectra(patches[usable], area)
    sigma = max(float(np.sqrt(spectra.high.mean())), _CLEAN)
    for _ in range(8):  # Which patches are smooth, and how much is clipped, both depend on σ.
        variance, doubt = _noise_variance(spectra, sigma)
        sigma = float(np.sqrt(np.clip(variance, _CLEAN**2, 1)))
    return sigma if variance - doubt > _CLEAN**2 else 0.0


def _sample(values: Floats) -> tuple[Floats, float]:
    """Patches on a grid, as (patches, C, side, side), and the pixels that each stands for."""
    windows = sliding_window_view(values, (_SIZE, _SIZE), axis=(0, 1))
    rows, columns = windows.shape[:2]
    step = 1
    while -(-rows // step) * -(-columns // step) > _MOST_PATCHES:
        step += 1
    patches = windows[::step, ::step].astype(np.float32).reshape(-1, *windows.shape[2:])
    if patches.shape[1] == 3 and (patches == patches[:, :1]).all():
        patches = patches[:, :1]  # Grey that was saved as RGB has no noise in its chromas.
    return patches, min(step, _SIZE) ** 2


def _can_be_noisy(patches: Floats) -> Booleans:
    """Not so for borders, captions and other flat parts, which would pass for the smoothest."""
    across, down = (
        patches[..., 1:] == patches[..., :-1],
        patches[..., 1:, :] == patches[..., :-1, :],
    )
    lines = across.all(axis=(1, 3)).sum(axis=1) + down.all(axis=(1, 2)).sum(axis=1)
    clipped = ((patches == 0) | (patches == 1)).mean(axis=(1, 2, 3))
    return (lines < 2) & (clipped < 0.8)


def _spectra(patches: Floats, area: float) -> _Spectra:
    count, channels = patches.shape[:2]
    spectrum = (patches.reshape(-1, _SIZE**2) @ patch_basis(_SIZE).T).reshape(count, channels, -1)
    energy = np.square(cosine_basis(channels) @ spectrum)
    frequency = np.indices((_SIZE, _SIZE)).sum(axis=0).ravel()
    low, middle, high = (energy[..., np.isin(frequency, band)].mean(axis=2) for band in _BANDS)
    return _Spectra(low, middle, high, spectrum[..., 0] / _SIZE, area)


def _noise_variance(spectra: _Spectra, sigma: float) -> tuple[float, float]:
    """A better σ², and how much of it could be something else. Of channels, the median."""
    mixing = cosine_basis(spectra.means.shape[1]) ** 2
    expected = clipped_variance(spectra.means, sigma) @ mixing.T
    estimates = []
    for c in range(len(mixing)):
        roughness = spectra.low[:, c] / expected[:, c]
        smooth = roughness <= max(_SMOOTH, np.quantile(roughness, _SMOOTHEST))
        unclip = sigma**2 / expected[smooth, c].mean()
        middle, high = unclip * spectra.middle[smooth, c], unclip * spectra.high[smooth, c]
        estimates.append(_separate(middle.mean(), high.mean(), smooth.sum() * spectra.area))
    return sorted(estimates)[len(estimates) // 2]


def _separate(middle: float, high: float, pixels: float) -> tuple[float, float]:
    """σ² from the energy of two bands over so many pixels, and the doubt in it."""
    variance = min((high - _FADING * middle) / (1 - _FADING), (high + middle) / 2)
    sampling_error = 6 * high / np.sqrt(pixels)
    # ρ is not the same for every texture, so the more of it there is, the less we know.
    return variance, sampling_error + max(middle - variance, 0) / 4
