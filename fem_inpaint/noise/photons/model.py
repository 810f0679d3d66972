"""Counts of photons, scaled, with Gaussian read noise. The variance of f is a·u + b.

If b ≥ 0, then f = a·Poisson(u/a) + √b·n. If b < 0, the counts stand on a pedestal u₀ = -b/a.

The generalised Anscombe transform T(f) = (2/a)·√(a·f + b + 3a²/8) makes the variance 1. A filter
then estimates E[T(f)], which is not T(u) at low counts. So we tabulate E[T(f)] against u, and
invert that: the exact unbiased inverse of Mäkitalo and Foi, here with clipping included.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from fem_inpaint.noise.denoiser import Denoiser
from fem_inpaint.runtime.arrays import Floats

_LEVELS = 200
_COUNTS = 49  # Nodes of the sum over counts, which reach six deviations to either side.
_NORMAL_FROM = 1e9  # Above this mean count, the terms of Poisson's law cancel to round-off.
_log_gamma = np.vectorize(math.lgamma, [float])  # Quicker than importing scipy.special.


@dataclass(frozen=True)
class PhotonNoise:
    """`gain` is a, `intercept` is b, and `level` is the picture's mean."""

    gain: float
    intercept: float
    level: float
    clipped: bool = True
    kind = "poisson"

    @property
    def sigma(self) -> float:
        return math.sqrt(max(self.gain * self.level + self.intercept, 0))

    @property
    def pedestal(self) -> float:
        return max(-self.intercept / self.gain, 0)

    def with_sigma(self, sigma: float) -> "PhotonNoise":
        factor = max(sigma / self.sigma, 1e-6) ** 2
        return replace(self, gain=factor * self.gain, intercept=factor * self.intercept)

    def remove(self, f: Floats, denoiser: Denoiser) -> Floats:
        u, values, weights = self._quadrature()
        mean, _ = _moments(self.stabilise(values), weights)
        g = self.stabilise(f).astype(np.float32)
        return np.interp(denoiser.independent(g, np.ones_like(g)), mean, u).clip(None, 1)

    def stabilise(self, f: Floats) -> Floats:
        """T(f) - T(u₀)."""
        a, b = self.gain, self.intercept + 3 * self.gain**2 / 8
        root = np.sqrt(np.maximum(a * f.astype(np.float64) + b, 0))
        return 2 / a * (root - math.sqrt(a * self.pedestal + b))

    def variance(self, mean: Floats) -> Floats:
        """The variance of a noisy value, clipped or not, that has this mean."""
        return np.interp(mean, *_moments(*self._quadrature()[1:]))

    def _quadrature(self) -> tuple[Floats, Floats, Floats]:
        """Levels u, and for each a quadrature of f's distribution: its values and weights."""
        a, low = self.gain, self.pedestal
        high = 1 + 2 * math.sqrt(max(a + self.intercept, a * a))
        u = low + (high - low) * np.linspace(0, 1, _LEVELS) ** 2
        rate = (u[:, None] - low) / a
        stride = np.ceil(np.sqrt(rate + 1) / 4)
        counts = np.maximum(np.floor(rate) - _COUNTS // 2 * stride, 0) + stride * np.arange(_COUNTS)
        exact = counts * np.log(rate + 1e-300) - rate - _log_gamma(counts + 1)
        normal = -((counts - rate) ** 2) / (2 * np.maximum(rate, _NORMAL_FROM))
        poisson = np.exp(np.where(rate < _NORMAL_FROM, exact, normal))
        n, gauss = hermegauss(15 if self.intercept > 0 else 1)
        values = low + a * counts[..., None] + math.sqrt(max(self.intercept, 0)) * n
        weights = (poisson[..., None] * gauss).reshape(_LEVELS, -1)
        values = values.reshape(_LEVELS, -1)
        values = values.clip(0, 1) if self.clipped else values
        return u, values, weights / weights.sum(axis=1, keepdims=True)


def _moments(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    mean = (weights * values).sum(axis=1)
    return mean, (weights * (values - mean[:, None]) ** 2).sum(axis=1)
