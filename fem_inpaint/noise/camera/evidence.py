"""Whether the flattest tiles of a picture hold a camera's noise, or the scene's finest texture.

The tiles of each brightness vote. They are clean if they are as faint as grain. They are
noise if they are Gaussian, and show one of two signs that scenes lack:

- Colour: the sensor's channels err independently, so every axis of colour space is noisy.
  Texture is light and shade, or a blend of two colours.
- A plateau: the luma's spectrum is level at low frequencies, then has a sharp cutoff, and is
  isotropic. This is what is left if the camera has smoothed the chromas, or there are none.

Otherwise they are texture, and abstain. Standard deviations are in units of the grain.
"""

import numpy as np

from fem_inpaint.noise.camera.spectrum import has_cutoff
from fem_inpaint.noise.camera.tiles import Tiles, kurtosis
from fem_inpaint.noise.drawings import look_drawn
from fem_inpaint.runtime.arrays import Floats

_LEAST_LUMA, _LEAST_COLOUR = 1.4, 1.1
"""The deviations above which noise is worth removing. Film scans reach 1.2 and 0.7."""
_MOST_KURTOSIS = 4.3
"""It is 3 for noise of one strength, and sharpening adds to that."""
_ISOTROPIC = 0.25
_STRONGEST = 0.12
"""The level of white noise whose neighbours differ as much as those of the worst camera."""
_STRONGEST_PLATEAU = 0.06
"""Twice the deviation of a camera at ISO 6400. A reduced picture of gravel has a higher one."""
_LEAST_SHARE = 0.02


def is_camera_noise(tiles: Tiles, grain: float, *, strict: bool) -> bool:
    """The result of the vote. With `strict`, the noise must be stronger and the vote clearer."""
    noisy, clean, unit = 0, 0, 1.2 * grain if strict else grain
    for flat in tiles.flat if tiles.share >= 0.25 else ():
        luma = np.sqrt(tiles.rings[flat, 0].mean(axis=0)) / unit
        least, most = tiles.colour_deviations(flat) / unit
        if luma[2] < _LEAST_LUMA and least < _LEAST_COLOUR:
            clean += len(flat)
            continue
        whitened = tiles.whitened(flat)
        gaussian = kurtosis(whitened) < _MOST_KURTOSIS
        coloured = least > max(_LEAST_COLOUR, most / 5) and gaussian.any()
        plateau = luma[1] < 2.2 * luma[3] and has_cutoff(luma**2) and gaussian[0]
        plateau = plateau and tiles.pixels[flat].std(axis=(2, 3)).mean() < _STRONGEST_PLATEAU
        has_sign = coloured or (plateau and _coherence(whitened[:, 0]) < _ISOTROPIC)
        if has_sign and _is_plausible(tiles.pixels[flat]):
            noisy += len(flat)
    return noisy > max(3 * clean if strict else clean, _LEAST_SHARE * len(tiles.rings), 8)


def is_white(tiles: Tiles) -> bool:
    """Whether the noise floor is about as high on the fine rings as on the middle ones."""
    floor = tiles.rings[np.concatenate(tiles.flat)].mean(axis=0)
    return bool(np.median(floor[:, 2] / floor[:, 5]) < 2.5)


def _is_plausible(pixels: Floats) -> bool:
    """False for a dense drawing, which is stronger than noise or has more equal neighbours."""
    step = float(np.diff(pixels, axis=3).std() / np.sqrt(2))
    faint = step < 4 / 255  # Then rounding makes ties.
    return faint or (step < _STRONGEST and not look_drawn(pixels, step))


def _coherence(pixels: Floats) -> float:
    """The structure tensor's coherence: 0 if a tile's gradients have no common direction."""
    across, down = np.diff(pixels, axis=2), np.diff(pixels, axis=1)
    gradient = across[:, 1:] + across[:, :-1] + 1j * (down[..., 1:] + down[..., :-1])
    return float(abs(np.square(gradient).sum(axis=(1, 2))).sum() / np.square(abs(gradient)).sum())
