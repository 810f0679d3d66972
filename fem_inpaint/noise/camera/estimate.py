"""A camera's noise, from the quiet tiles of one picture."""

import numpy as np

from fem_inpaint.noise.camera.model import Camera
from fem_inpaint.noise.camera.spectrum import has_cliff, levelled
from fem_inpaint.noise.camera.tiles import Tiles, kurtosis
from fem_inpaint.runtime.arrays import Floats, Integers

_EVEN = 3.4
"""The kurtosis of tiles that hold nothing but a camera's noise."""
_BALANCED = 2.2
"""How much louder than the chromas the luma of noise is, unless a camera has smoothed them."""
_STEEPEST = 10
"""The most that the logarithm of the variance changes over a unit of √brightness."""


def fit_camera(tiles: Tiles) -> Camera | None:
    """The best model, or None if there is nothing to measure."""
    if not tiles.quiet:
        return None
    levels = np.array([tiles.brightness[quiet].mean() for quiet in tiles.quiet], float)
    floors = np.array([tiles.rings[quiet].mean(axis=0) for quiet in tiles.quiet])
    weights = np.array([len(quiet) for quiet in tiles.quiet], float)
    floors[:, 0] /= [[_excess(tiles, quiet) ** 2] for quiet in tiles.quiet]
    logs = np.log(levelled(floors))
    shape = np.average(logs, axis=0, weights=weights)
    # Texture only ever adds, so the rings that stand lowest say most about a bin's gain.
    offsets = np.sort((logs - shape)[..., 1:-2], axis=2)[..., :2].mean(axis=2)
    gains = np.exp(_without_texture(offsets + shape[:, 1], levels) - shape[:, 1]).T
    mean = np.array([[np.interp(tiles.brightness, levels, gain).mean()] for gain in gains])
    return Camera(np.exp(shape) * mean, levels, gains / mean)


def _excess(tiles: Tiles, quiet: Integers) -> float:
    """By what factor texture seems to raise the luma's deviation, even in the quietest tiles."""
    uneven = float(np.clip(kurtosis(tiles.whitened(quiet))[0] / _EVEN, 1, 1.5))
    least, most = tiles.colour_heights(quiet)
    if has_cliff(tiles.rings[quiet, 0].mean(axis=0)) or least <= most / 8:
        return uneven
    return max(uneven, min(most / least / _BALANCED, 2))


def _without_texture(logs: Floats, levels: Floats) -> Floats:
    """A brightness that has no flat part stands out above the others: cut it down.

    `logs` is the logarithm of the variance, as (levels, luma and chromas).
    """
    rise = _STEEPEST * abs(np.subtract.outer(np.sqrt(levels), np.sqrt(levels)))[..., None]
    luma = (logs[:, :1] + rise).min(axis=1)
    # Cameras wipe the colour out of shadows, which says nothing about the chromas elsewhere.
    return np.minimum(logs, (np.maximum(logs, luma - np.log(4)) + rise).min(axis=1))
