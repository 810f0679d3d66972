"""The paper's noise: f = clip(u + σn, 0, 1), with n white and Gaussian."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy  # It loads `ndimage` only when that is used.

from fem_inpaint.noise.denoiser import Denoiser
from fem_inpaint.noise.drawings import look_drawn
from fem_inpaint.noise.scaled_image import ScaledImage, scale_image
from fem_inpaint.noise.subbands import SIZE, Subbands
from fem_inpaint.runtime.arrays import Floats

_LEVELS = np.linspace(0, 1, 1025)


@dataclass(frozen=True)
class WhiteNoise:
    sigma: float
    clipped: bool = True
    kind = "white"

    def with_sigma(self, sigma: float) -> "WhiteNoise":
        return replace(self, sigma=sigma)

    def remove(self, f: Floats, denoiser: Denoiser) -> Floats:
        if not self.clipped:
            return denoiser.independent(f, np.full_like(f, self.sigma**2))
        variance = _clipped_variance(scipy.ndimage.uniform_filter(f, (1, 5, 5)), self.sigma)
        # Averaging gives the mean of the clipped values, which is too grey near black and white.
        return unbias(denoiser.independent(f, variance), self.sigma)


def estimate_sigma(pixels: Floats) -> float:
    """The σ of the white noise in (H, W, C) pixels, on their own scale; 0 if they look clean."""
    image = scale_image(pixels)
    noise = fit_white(image, Subbands.of(image))
    return image.white * noise.sigma if noise else 0.0


def fit_white(image: ScaledImage, subbands: Subbands) -> WhiteNoise | None:
    """The white noise in `image`, or None unless it is clearly above the grain."""
    usable_pixels = len(subbands.means) * subbands.area
    if subbands.share < 0.1 or usable_pixels < SIZE**2:
        return None
    sigma = _iterate_sigma(image, subbands)
    if sigma == 0 and subbands.means.shape[1] == 3:
        # JPEG halves the resolution of the chromas, which leaves white noise in the luma only.
        sigma = 3**0.5 * _iterate_sigma(image, subbands.luma())
    return WhiteNoise(sigma, image.clipped) if sigma else None


def _iterate_sigma(image: ScaledImage, subbands: Subbands) -> float:
    """σ or 0, as a fixed point: which patches are smooth, and how much is clipped, depend on it."""
    grain = image.grain
    sigma = max(float(np.sqrt(subbands.energies[..., 2].mean())), grain)
    for _ in range(8):
        expected = np.full(subbands.means.shape, sigma**2)
        if image.clipped:
            expected = _clipped_variance(subbands.means, sigma)
        measured = subbands.measure(subbands.mix(expected))
        least, before = sigma**2 * (measured.ratio - measured.uncertainty), sigma
        sigma = float(np.sqrt(np.clip(sigma**2 * measured.ratio, grain**2, 1)))
        if abs(sigma - before) < 1e-4 * sigma:
            break
    found = least > grain**2 and not look_drawn(subbands.patches[measured.smooth], sigma)
    return sigma if found else 0.0


def clipped_moments(u: Floats, sigma: float) -> tuple[Floats, Floats]:
    """The mean and the variance of clip(u + σn, 0, 1), for standard normal n."""
    a, b = -u / sigma, (1 - u) / sigma
    below, above = _tail(-a), _tail(b)
    # Moments of n censored to [a, b].
    first = a * below + b * above + _density(a) - _density(b)
    second = 1 + (a**2 - 1) * below + (b**2 - 1) * above + a * _density(a) - b * _density(b)
    return u + sigma * first, sigma**2 * (second - first**2)


def unbias(mean: Floats, sigma: float) -> Floats:
    """The u in [0, 1] whose clipped noisy value has this mean."""
    return np.interp(mean, clipped_moments(_LEVELS, sigma)[0], _LEVELS)


def _clipped_variance(mean: Floats, sigma: float) -> Floats:
    """The variance of a clipped noisy value that has this mean."""
    # The mean of a few values can be darker than that of black: go past both ends.
    return np.interp(mean, *clipped_moments(_LEVELS * (1 + 2 * sigma) - sigma, sigma))


def _density(x: Floats) -> Floats:
    return np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)


def _tail(x: Floats) -> Floats:
    """P(n > x). The tables are short, and importing scipy.special takes longer than they do."""
    return np.vectorize(math.erfc)(x / math.sqrt(2)) / 2
