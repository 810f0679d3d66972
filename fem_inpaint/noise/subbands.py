"""The level of noise that is white in space, from the spectra of the smoothest patches.

The cosine coefficients of a patch fall into three bands. The low band chooses the patches.
The other two measure the noise, and since they are orthogonal to the first, the choice does
not bias them. Noise has the same energy σ² in both, whereas texture fades with frequency:

    middle = σ² + t,    high = σ² + ρt,    so that    σ² = (high - ρ·middle) / (1 - ρ).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fem_inpaint.noise.bases import cosine_basis, patch_basis
from fem_inpaint.noise.drawings import can_be_noisy
from fem_inpaint.noise.exposure import Exposure
from fem_inpaint.runtime.arrays import Floats, Integers

SIZE = 8
_BANDS = (range(1, 7), range(7, 9), range(10, 15))
"""Low, middle and high, by the sum of a coefficient's two indices."""
_MOST_PATCHES = {1: 30_000, 3: 16_000}
"""For grey and for colour."""
_FADING = 0.55
"""ρ. In the smooth patches of clean photographs it is mostly from 0.3 to 0.8."""
_SMOOTH = 1.6
"""Pure noise has less than this many times its mean energy in the low band, 97 times in 100."""
_SMOOTHEST = 0.05
"""The share of the patches that is used when fewer are as smooth as that."""


class Reading(NamedTuple):
    """The variance that was measured, as a multiple of the one expected."""

    ratio: float
    doubt: float
    """How much of the ratio could be something else."""
    channel: int
    smooth: Integers
    """The patches that it was measured on."""


@dataclass(frozen=True, eq=False)
class Bands:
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
    def of(cls, exposure: Exposure) -> Bands:
        patches, step = exposure.patches(SIZE, _MOST_PATCHES[exposure.values.shape[2]])
        usable = can_be_noisy(patches)
        patches, share = patches[usable], usable.sum() / max(len(usable), 1)
        shape = (*patches.shape[:2], SIZE**2)
        spectrum = (patches.reshape(-1, SIZE**2) @ patch_basis(SIZE).T).reshape(shape)
        frequency = np.indices((SIZE, SIZE)).sum(axis=0).ravel()
        members = np.stack([np.isin(frequency, band) for band in _BANDS], axis=1)
        squares = np.square(cosine_basis(shape[1]) @ spectrum).reshape(-1, SIZE**2)
        energies = squares @ (members / members.sum(axis=0)).astype(np.float32)
        p = min(exposure.filled, 0.6)
        # What white noise keeps in each band when a share p is inpainted, as found by simulation.
        energies /= (1 - p) ** np.array([p - 0.85, 0.18 + 1.75 * p, 2.45], np.float32)
        means, area = spectrum[..., 0] / SIZE, min(step, SIZE) ** 2
        return cls(patches, means, energies.reshape(*shape[:2], 3), area, share)

    def luma(self) -> Bands:
        """Those of the mean of the channels."""
        means, energies = self.means.mean(axis=1, keepdims=True), self.energies[:, :1] / 3
        return replace(self, means=means, energies=energies)

    def mix(self, variances: Floats) -> Floats:
        """From independent noise in the image's channels to that in the luma and the chromas."""
        return variances @ (cosine_basis(self.means.shape[1]) ** 2).T

    def read(self, expected: Floats, among: Integers | None = None) -> Reading:
        """Compare with the variances (patches, luma and chromas). Of channels, the median."""
        among = np.arange(len(expected)) if among is None else among
        readings = []
        for c in range(expected.shape[1]):
            roughness = self.energies[among, c, 0] / expected[among, c]
            smooth = among[roughness <= max(_SMOOTH, np.quantile(roughness, _SMOOTHEST))]
            energies = self.energies[smooth, c].mean(axis=0) / expected[smooth, c].mean()
            readings.append(Reading(*_separate(energies, len(smooth) * self.area), c, smooth))
        return sorted(readings, key=lambda reading: reading.ratio)[len(readings) // 2]


def _separate(energies: Floats, pixels: float) -> tuple[float, float]:
    """σ² from the energy of the bands over so many pixels, and the doubt in it."""
    low, middle, high = energies
    variance = min((high - _FADING * middle) / (1 - _FADING), (high + middle) / 2)
    sampling_error = 6 * high / np.sqrt(pixels)
    # ρ is not the same for every texture, so the more of it there is, the less we know.
    texture = max(middle - variance, 0) / 4
    leak = max(low / 100 - variance / 2, 0)  # Strong stripes spill over into both bands.
    return float(variance), float(sampling_error + texture + leak)
