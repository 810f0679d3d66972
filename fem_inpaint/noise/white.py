"""The paper's noise: f = clip(u + σn, 0, 1), with n white and Gaussian."""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # It loads `ndimage` only when that is used.

from fem_inpaint.noise.clipping import clipped_variance, unbias
from fem_inpaint.noise.denoiser import Denoiser
from fem_inpaint.runtime.arrays import Floats


@dataclass(frozen=True)
class White:
    sigma: float
    clipped: bool = True
    kind = "white"

    def with_sigma(self, sigma: float) -> "White":
        return replace(self, sigma=sigma)

    def remove(self, f: Floats, denoiser: Denoiser) -> Floats:
        if not self.clipped:
            return denoiser.independent(f, np.full_like(f, self.sigma**2))
        variance = clipped_variance(scipy.ndimage.uniform_filter(f, (1, 5, 5)), self.sigma)
        # Averaging gives the mean of the clipped values, which is too grey near black and white.
        return unbias(denoiser.independent(f, variance), self.sigma)
