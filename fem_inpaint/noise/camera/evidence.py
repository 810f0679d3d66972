"""Whether the flattest tiles of a picture hold a camera's noise, or the scene's finest texture.

The tiles of each brightness vote. They are clean if they are as faint as grain. They are
noise if they are Gaussian, and show one of three signs that scenes lack:

- Colour: the sensor's channels err independently, so every axis of colour space is noisy.
  Texture is light and shade, or a blend of two colours.
- A plateau: the luma's spectrum is level at low frequencies, then has a sharp cutoff, and is
  isotropic. This is what is left if the camera has smoothed the chromas, or there are none.
- A sky: the spectrum is level at low frequencies and may fall in any way, as after resampling or
  stacking. Then the tiles must fill much of the picture, and something must stand far above them.

Otherwise they are texture, and abstain. Standard deviations are in units of the grain.
"""

import numpy as np

from fem_inpaint.noise.camera.spectrum import FINE, HIGH, LOW, LOWEST, MIDDLE, has_cutoff
from fem_inpaint.noise.camera.tiles import Tiles, kurtosis
from fem_inpaint.noise.drawings import look_drawn
from fem_inpaint.noise.scaled_image import ScaledImage
from fem_inpaint.runtime.arrays import Floats

_LEAST_LUMA, _LEAST_COLOUR = 1.4, 1.1
"""The deviations above which noise is worth removing. Film scans reach 1.2 and 0.7."""
_MOST_KURTOSIS, _MOST_SKY_KURTOSIS = 4.3, 5.5
"""It is 3 for noise of one strength, and sharpening or enlarging adds to that."""
_ISOTROPIC = 0.25
_STRONGEST = 0.12
"""The level of white noise whose neighbours differ as much as those of the worst camera."""
_STRONGEST_PLATEAU = 0.06
"""Twice the deviation of a camera at ISO 6400. A reduced picture of gravel has a higher one."""
_MOST_PLATEAU_DECAY = 2.2
"""The factor by which a plateau's deviation may fall from the low ring to the high one."""
_MOST_WHITE_DECAY = 2.5
"""The factor by which white noise's power may seem to fall from the middle ring to the fine one."""
_STARRY = 100
"""The contrast from which a sky need not be isotropic."""
_LEAST_USABLE = 0.25
"""With a smaller share of tiles that can be noisy, there is no vote."""
_LEAST_SHARE, _FEWEST_TILES = 0.02, 8
_MOST_SKEWNESS = 0.3
"""Sharpening gives noise about 0.2. Crowded stars, which only ever add light, have more."""


def is_camera_noise(tiles: Tiles, image: ScaledImage, *, strict: bool) -> bool:
    """The result of the vote. With `strict`, the noise must be stronger and the vote clearer."""
    if tiles.share < _LEAST_USABLE:
        return False
    noisy, clean = 0, 0
    unit, span = image.grain * (1.2 if strict else 1), float(np.ptp(image.values))
    for flat in tiles.flat:
        luma = np.sqrt(tiles.rings[flat, 0].mean(axis=0)) / unit
        least, most = tiles.colour_deviations(flat) / unit
        if luma[MIDDLE] < _LEAST_LUMA and least < _LEAST_COLOUR:
            clean += len(flat)
            continue
        whitened = tiles.whitened(flat)
        gaussian = kurtosis(whitened) < _MOST_KURTOSIS
        coloured = least > max(_LEAST_COLOUR, most / 5) and gaussian.any()
        deviation = float(tiles.pixels[flat].std(axis=(2, 3)).mean())
        plateau = _is_plateau(luma, deviation) and gaussian[0]
        contrast, share = span / deviation if deviation else 0, len(flat) / len(tiles.rings)
        sky = _is_sky(luma, share, contrast) and kurtosis(whitened)[0] < _MOST_SKY_KURTOSIS
        isotropic = _coherence(whitened[:, 0]) < _ISOTROPIC or (sky and contrast > _STARRY)
        symmetric = np.mean(whitened[:, 0] ** 3) < _MOST_SKEWNESS * whitened[:, 0].std() ** 3
        has_sign = coloured or ((plateau or sky) and isotropic and symmetric)
        if has_sign and _is_plausible(tiles.pixels[flat]):
            noisy += len(flat)
    quorum = max(_LEAST_SHARE * len(tiles.rings), _FEWEST_TILES)
    return noisy > quorum and noisy > (3 * clean if strict else clean)


def is_white(tiles: Tiles) -> bool:
    """Whether the noise floor is about as high on the fine rings as on the middle ones."""
    floor = tiles.rings[np.concatenate(tiles.flat)].mean(axis=0)
    return bool(np.median(floor[:, MIDDLE] / floor[:, FINE]) < _MOST_WHITE_DECAY)


def _is_plateau(luma: Floats, deviation: float) -> bool:
    """Whether these deviations by ring are level and then cut off, and weak enough for noise."""
    level = luma[LOW] < _MOST_PLATEAU_DECAY * luma[HIGH]
    return level and has_cutoff(luma**2) and deviation < _STRONGEST_PLATEAU


def _is_sky(luma: Floats, share: float, contrast: float) -> bool:
    """Whether tiles with these deviations by ring, and this `share` of the picture, are a sky.

    `contrast` is the picture's range over their deviation. Its product with the share reaches 6
    for a lawn, or a random field with nothing in it.
    """
    starts_level = luma[LOWEST] < 1.3 * luma[LOW]
    falls = luma[MIDDLE] > 1.2 * luma[FINE]
    wide, has_stars = share > 0.15, share * contrast > 10
    return starts_level and falls and wide and has_stars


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
