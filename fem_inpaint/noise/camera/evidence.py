"""Whether the floor under a picture is a camera's noise, or the scene's finest texture.

The quiet tiles of each brightness vote. They are clean if they are as faint as grain. They are
noise if they are Gaussian, and show one of two marks that scenes lack:

- Colour: the sensor's channels err independently, so no direction in colour space is quiet.
  Texture is light and shade, or a blend of two colours.
- A plateau: the luma's spectrum is level at low frequencies, then falls off a cliff, and has no
  direction. This is what is left if the camera has smoothed the chromas, or there are none.

Otherwise they are texture, and abstain. Heights are deviations, in units of the grain.
"""

import numpy as np

from fem_inpaint.noise.camera.spectrum import has_cliff
from fem_inpaint.noise.camera.tiles import Tiles, kurtosis
from fem_inpaint.noise.drawings import look_drawn
from fem_inpaint.runtime.arrays import Floats

_LOUD_LUMA, _LOUD_COLOUR = 1.4, 1.1
"""The heights above which noise is worth removing. Film scans reach 1.2 and 0.7."""
_GAUSSIAN = 4.3
"""The most kurtosis. It is 3 for noise of one strength, and sharpening adds to that."""
_ISOTROPIC = 0.25
_STRONGEST = 0.12
"""The level of white noise whose neighbours differ as much as those of the worst camera."""
_STRONGEST_PLATEAU = 0.06
"""Twice the deviation of a camera at ISO 6400. A reduced picture of gravel has a higher one."""
_LEAST_SHARE = 0.02


def is_camera_noise(tiles: Tiles, grain: float, *, sure: bool) -> bool:
    """With `sure`, the noise must be louder and the vote clearer."""
    noisy, clean, unit = 0, 0, 1.2 * grain if sure else grain
    for quiet in tiles.quiet if tiles.share >= 0.25 else ():
        luma = np.sqrt(tiles.rings[quiet, 0].mean(axis=0)) / unit
        least, most = tiles.colour_heights(quiet) / unit
        if luma[2] < _LOUD_LUMA and least < _LOUD_COLOUR:
            clean += len(quiet)
            continue
        whitened = tiles.whitened(quiet)
        gaussian = kurtosis(whitened) < _GAUSSIAN
        coloured = least > max(_LOUD_COLOUR, most / 5) and gaussian.any()
        plateau = luma[1] < 2.2 * luma[3] and has_cliff(luma**2) and gaussian[0]
        plateau = plateau and tiles.pixels[quiet].std(axis=(2, 3)).mean() < _STRONGEST_PLATEAU
        marked = coloured or (plateau and _coherence(whitened[:, 0]) < _ISOTROPIC)
        if marked and _is_plausible(tiles.pixels[quiet]):
            noisy += len(quiet)
    return noisy > max(3 * clean if sure else clean, _LEAST_SHARE * len(tiles.rings), 8)


def is_white(tiles: Tiles) -> bool:
    """Whether the floor is about as high on the fine rings as on the middle ones."""
    floor = tiles.rings[np.concatenate(tiles.quiet)].mean(axis=0)
    return bool(np.median(floor[:, 2] / floor[:, 5]) < 2.5)


def _is_plausible(pixels: Floats) -> bool:
    """A dense drawing can have both marks, but it is too strong, or has too many ties."""
    step = float(np.diff(pixels, axis=3).std() / np.sqrt(2))
    faint = step < 4 / 255  # Then rounding makes ties.
    return faint or (step < _STRONGEST and not look_drawn(pixels, step))


def _coherence(pixels: Floats) -> float:
    """From 0, if the gradients of a tile have no common direction, to 1."""
    across, down = np.diff(pixels, axis=2), np.diff(pixels, axis=1)
    gradient = across[:, 1:] + across[:, :-1] + 1j * (down[..., 1:] + down[..., :-1])
    return float(abs(np.square(gradient).sum(axis=(1, 2))).sum() / np.square(abs(gradient)).sum())
