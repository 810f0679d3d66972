"""Noise that is correlated in space and between channels, and depends on brightness.

In a luma and two chromas, each component c has the power spectrum gain_c(brightness)·S_c(r).
A strong luma is noise that red, green and blue share; the chromas' noise is in coarser blotches.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # It loads `ndimage` only when that is used.

from fem_inpaint.noise.bases import cosine_basis
from fem_inpaint.noise.camera.spectrum import LOW, has_cutoff, patch_power, without_texture
from fem_inpaint.noise.camera.tiles import Tiles, kurtosis
from fem_inpaint.noise.denoiser import Denoiser
from fem_inpaint.runtime.arrays import Floats, Integers

_OVERLAP_EXPONENT = np.array([[0.44], [0.56], [0.56]])
"""The patches of a group overlap, and were chosen to be alike, so they share noise that does not
average out. Its variance counts for more, by this power of the pixels that a blotch covers. The
power is higher for the chromas, which have little detail to lose."""

_NOISE_KURTOSIS = 3.4
"""The kurtosis of tiles that hold nothing but a camera's noise."""
_LUMA_TO_CHROMA = 2.2
"""How much stronger than the chromas the luma of noise is, unless a camera has smoothed them."""
_STEEPEST = 10
"""The most that the logarithm of the variance changes over a unit of √brightness."""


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


def fit_camera(tiles: Tiles) -> CameraNoise | None:
    """The camera noise that fits the flat `tiles` best, or None if there is nothing to measure."""
    if not tiles.flat:
        return None
    levels = np.array([tiles.brightness[flat].mean() for flat in tiles.flat], float)
    floors = np.array([tiles.rings[flat].mean(axis=0) for flat in tiles.flat])
    weights = np.array([len(flat) for flat in tiles.flat], float)
    floors[:, 0] /= [[_texture_factor(tiles, flat) ** 2] for flat in tiles.flat]
    logs = np.log(without_texture(floors))
    shape = np.average(logs, axis=0, weights=weights)
    # Texture only ever adds, so the rings that stand lowest say most about a bin's gain.
    offsets = np.sort((logs - shape)[..., 1:-2], axis=2)[..., :2].mean(axis=2)
    gains = np.exp(_limit_slope(offsets + shape[:, LOW], levels) - shape[:, LOW]).T
    mean = np.array([[np.interp(tiles.brightness, levels, gain).mean()] for gain in gains])
    return CameraNoise(np.exp(shape) * mean, levels, gains / mean)


def _texture_factor(tiles: Tiles, flat: Integers) -> float:
    """The factor by which texture seems to raise the luma's deviation in the `flat` tiles."""
    uneven = float(np.clip(kurtosis(tiles.whitened(flat))[0] / _NOISE_KURTOSIS, 1, 1.5))
    least, most = tiles.colour_deviations(flat)
    nearly_grey = least <= most / 8
    if has_cutoff(tiles.rings[flat, 0].mean(axis=0)) or nearly_grey:
        return uneven
    return max(uneven, min(most / least / _LUMA_TO_CHROMA, 2))


def _limit_slope(logs: Floats, levels: Floats) -> Floats:
    """Log-variances (levels, luma and chromas), lowered to a slope of at most `_STEEPEST`.

    At a brightness that has no flat part, texture would otherwise count as noise.
    """
    rise = _STEEPEST * abs(np.subtract.outer(np.sqrt(levels), np.sqrt(levels)))[..., None]
    luma = (logs[:, :1] + rise).min(axis=1)
    # Cameras wipe the colour out of shadows, which says nothing about the chromas elsewhere.
    return np.minimum(logs, (np.maximum(logs, luma - np.log(4)) + rise).min(axis=1))
