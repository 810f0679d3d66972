"""Noise that is correlated in space and between channels, and depends on brightness.

In a luma and two chromas, each component c has the power spectrum gain_c(brightness)·S_c(r).
A strong luma is noise that red, green and blue share; the chromas' noise is in coarser blotches.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # It loads `ndimage` only when that is used.

from fem_inpaint.noise.bases import cosine_basis
from fem_inpaint.noise.camera.spectrum import patch_power
from fem_inpaint.noise.denoiser import Denoiser
from fem_inpaint.runtime.arrays import Floats

_OVERLAP_EXPONENT = np.array([[0.44], [0.56], [0.56]])
"""The patches of a group overlap, and were chosen to be alike, so they share noise that does not
average out. Its variance counts for more, by this power of the pixels that a blotch covers. The
power is higher for the chromas, which have little detail to lose."""


@dataclass(frozen=True, eq=False)
class CameraNoise:
    """`rings` (C, rings) is S, and `gains` (C, levels) is known at the brightnesses `levels`.

    The gains average 1 over the picture.
    """

    rings: Floats
    levels: Floats
    gains: Floats
    kind = "camera"

    @property
    def sigma(self) -> float:
        return float(np.sqrt(patch_power(self.rings, 1).mean()))

    def with_sigma(self, sigma: float) -> "CameraNoise":
        return replace(self, rings=self.rings * (sigma / self.sigma) ** 2)

    def remove(self, f: Floats, denoiser: Denoiser) -> Floats:
        """Blotches wider than a patch are taken from a second estimate, at half the size."""
        basis, (_, height, width) = cosine_basis(len(f)), f.shape
        f = np.tensordot(basis, f, 1)
        fine = self._filter(f, 1, denoiser.part(0, 0.8))
        coarse = self._filter(_halved(f), 2, denoiser.part(0.8, 1))
        change = (coarse - _halved(fine)).repeat(2, axis=1).repeat(2, axis=2)[:, :height, :width]
        return np.tensordot(basis.T, fine + scipy.ndimage.gaussian_filter(change, (0, 2, 2)), 1)

    def _filter(self, f: Floats, reduction: int, denoiser: Denoiser) -> Floats:
        total = patch_power(self.rings, 1, reduction)
        blotch = np.maximum(patch_power(self.rings, 8, reduction)[:, :1] / total, 1)
        gains = self.gains * total * blotch ** _OVERLAP_EXPONENT[: len(f)]
        brightness = scipy.ndimage.uniform_filter(f[0], 3) / len(f) ** 0.5
        variance = np.empty_like(f)
        for c, plane in enumerate(variance):
            plane[:] = np.interp(brightness, self.levels, gains[c])
        return denoiser.correlated(
            f, variance, lambda size: patch_power(self.rings, size, reduction) / total
        )


def _halved(f: Floats) -> Floats:
    f = np.pad(f, [(0, 0), (0, f.shape[1] % 2), (0, f.shape[2] % 2)], "edge")
    return (f[:, ::2, ::2] + f[:, 1::2, ::2] + f[:, ::2, 1::2] + f[:, 1::2, 1::2]) / 4
