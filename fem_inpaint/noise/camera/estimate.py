"""A camera's noise, from the flat tiles of one picture."""

import numpy as np

from fem_inpaint.noise.camera.model import CameraNoise
from fem_inpaint.noise.camera.spectrum import has_cutoff, without_texture
from fem_inpaint.noise.camera.tiles import Tiles, kurtosis
from fem_inpaint.runtime.arrays import Floats, Integers

_NOISE_KURTOSIS = 3.4
"""The kurtosis of tiles that hold nothing but a camera's noise."""
_LUMA_TO_CHROMA = 2.2
"""How much stronger than the chromas the luma of noise is, unless a camera has smoothed them."""
_STEEPEST = 10
"""The most that the logarithm of the variance changes over a unit of √brightness."""


def fit_camera(tiles: Tiles) -> CameraNoise | None:
    """The camera noise that fits best, or None if there is nothing to measure."""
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
    gains = np.exp(_limit_slope(offsets + shape[:, 1], levels) - shape[:, 1]).T
    mean = np.array([[np.interp(tiles.brightness, levels, gain).mean()] for gain in gains])
    return CameraNoise(np.exp(shape) * mean, levels, gains / mean)


def _texture_factor(tiles: Tiles, flat: Integers) -> float:
    """The factor by which texture seems to raise the luma's deviation in the `flat` tiles."""
    uneven = float(np.clip(kurtosis(tiles.whitened(flat))[0] / _NOISE_KURTOSIS, 1, 1.5))
    least, most = tiles.colour_deviations(flat)
    if has_cutoff(tiles.rings[flat, 0].mean(axis=0)) or least <= most / 8:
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
