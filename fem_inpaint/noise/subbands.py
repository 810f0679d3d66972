"""The variance of spatially white noise, from the DCT subbands of the smoothest patches.

The cosine coefficients of a patch fall into three subbands. The low one chooses the patches.
The other two measure the noise, and since they are orthogonal to the first, the choice does
not bias them. Noise has the same energy σ² in both, whereas texture decays with frequency:

    middle = σ² + t,    high = σ² + ρt,    so that    σ² = (high - ρ·middle) / (1 - ρ).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fem_inpaint.noise.bases import cosine_basis, patch_basis
from fem_inpaint.noise.drawings import can_be_noisy
from fem_inpaint.noise.scaled_image import ScaledImage
from fem_inpaint.runtime.arrays import Floats, Integers

SIZE = 8
_SUBBANDS = (range(1, 7), range(7, 9), range(10, 15))
"""Low, middle and high, by the sum of a coefficient's two indices."""
_MOST_PATCHES = {1: 30_000, 3: 16_000}
"""For grey and for colour."""
_DECAY = 0.55
"""ρ. In the smooth patches of clean photographs it is mostly from 0.3 to 0.8."""
_SMOOTH = 1.6
"""Pure noise has less than this many times its mean energy in the low band, 97 times in 100."""
_SMOOTHEST = 0.05
"""The share of the patches that is used when fewer are as smooth as that."""


class VarianceRatio(NamedTuple):
    """The variance that was measured, as a multiple of the one expected."""

    ratio: float
    uncertainty: float
    """How much of the ratio may be sampling error or texture."""
    channel: int
    smooth: Integers
    """The indices of the patches that it was measured on."""


@dataclass(frozen=True, eq=False)
class Subbands:
    """Patches that can be noisy, with their spectra.

    Attributes:
        patches: (patches, C, side, side).
        means: (patches, C), in the image's own channels.
        energies: The mean squares of the three bands, as (patches, luma and chromas, 3).
        area: Pixels of the image per patch.
        share: How much of the image the patches cover.
    """

    patches: Floats
    means: Floats
    energies: Floats
    area: float
    share: float

    @classmethod
    def of(cls, image: ScaledImage) -> Subbands:
        patches, step = image.patches(SIZE, _MOST_PATCHES[image.values.shape[2]])
        usable = can_be_noisy(patches)
        patches, share = patches[usable], usable.sum() / max(len(usable), 1)
        shape = (*patches.shape[:2], SIZE**2)
        spectrum = (patches.reshape(-1, SIZE**2) @ patch_basis(SIZE).T).reshape(shape)
        frequency = np.indices((SIZE, SIZE)).sum(axis=0).ravel()
        members = np.stack([np.isin(frequency, band) for band in _SUBBANDS], axis=1)
        squares = np.square(cosine_basis(shape[1]) @ spectrum).reshape(-1, SIZE**2)
        energies = squares @ (members / members.sum(axis=0)).astype(np.float32)
        p = min(image.filled, 0.6)
        # What white noise keeps in each band when a share p is inpainted, as found by simulation.
        energies /= (1 - p) ** np.array([p - 0.85, 0.18 + 1.75 * p, 2.45], np.float32)
        means, area = spectrum[..., 0] / SIZE, min(step, SIZE) ** 2
        return cls(patches, means, energies.reshape(*shape[:2], 3), area, share)

    def luma(self) -> Subbands:
        """The subbands of the mean of the channels."""
        means, energies = self.means.mean(axis=1, keepdims=True), self.energies[:, :1] / 3
        return replace(self, means=means, energies=energies)

    def mix(self, variances: Floats) -> Floats:
        """The variances in the luma and the chromas, from independent ones in the channels."""
        return variances @ (cosine_basis(self.means.shape[1]) ** 2).T

    def measure(self, expected: Floats, among: Integers | None = None) -> VarianceRatio:
        """The ratio to `expected` variances (patches, luma and chromas), in the median channel."""
        among = np.arange(len(expected)) if among is None else among
        ratios = []
        for c in range(expected.shape[1]):
            roughness = self.energies[among, c, 0] / expected[among, c]
            smooth = among[roughness <= max(_SMOOTH, np.quantile(roughness, _SMOOTHEST))]
            energies = self.energies[smooth, c].mean(axis=0) / expected[smooth, c].mean()
            ratio, uncertainty = _noise_variance(energies, len(smooth) * self.area)
            ratios.append(VarianceRatio(ratio, uncertainty, c, smooth))
        return sorted(ratios, key=lambda measured: measured.ratio)[len(ratios) // 2]


def _noise_variance(energies: Floats, pixels: float) -> tuple[float, float]:
    """σ² from the energy of the bands over so many pixels, and its uncertainty."""
    low, middle, high = energies
    variance = min((high - _DECAY * middle) / (1 - _DECAY), (high + middle) / 2)
    sampling_error = 6 * high / np.sqrt(pixels)
    # ρ is not the same for every texture, so the more of it there is, the less we know.
    texture = max(middle - variance, 0) / 4
    leak = max(low / 100 - variance / 2, 0)  # Strong stripes spill over into both bands.
    return float(variance), float(sampling_error + texture + leak)
