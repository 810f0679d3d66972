"""Deciding whether a picture has white, camera or photon noise, or none of them."""

from statistics import NormalDist

import numpy as np
from threadpoolctl import threadpool_limits

from fem_inpaint.noise.camera.evidence import is_camera_noise, is_white
from fem_inpaint.noise.camera.model import CameraNoise, fit_camera
from fem_inpaint.noise.camera.tiles import Tiles
from fem_inpaint.noise.drawings import has_palette
from fem_inpaint.noise.photons.estimate import fit_photons, fit_sparse_counts
from fem_inpaint.noise.photons.model import PhotonNoise
from fem_inpaint.noise.scaled_image import ScaledImage
from fem_inpaint.noise.subbands import SIZE, Subbands
from fem_inpaint.noise.white import WhiteNoise, fit_white
from fem_inpaint.runtime.arrays import Floats

NoiseModel = WhiteNoise | CameraNoise | PhotonNoise
"""Noise with all its parameters, on the scale of a `ScaledImage`.

`kind` is its name in the option `noise`, and `sigma` its root mean square over the picture.
`with_sigma` gives it another strength, and `remove` estimates the clean (C, H, W) planes.
"""

_SCORES = np.array([NormalDist().inv_cdf((k + 0.625) / (SIZE**2 + 0.25)) for k in range(48)])
"""Blom's expected values for the lowest three quarters of a patch of standard normal noise."""
_MOST_SKEWNESS = 0.35
_MOST_ABOVE_PHOTONS = 0.8  # Speckle passes for photon noise, and exceeds its skewness by 0.7.


def diagnose(image: ScaledImage, kind: str = "auto", *, strict: bool = False) -> NoiseModel | None:
    """The noise in `image`, or None. `strict` asks for more evidence of camera noise.

    A `kind` of camera or poisson is fitted without asking for evidence.
    """
    with threadpool_limits(1):  # Thin matrices: threads only cost time.
        if kind == "camera":
            return fit_camera(Tiles.of(image))
        subbands = Subbands.of(image)
        if kind == "white":
            return fit_white(image, subbands)
        if sparse := fit_sparse_counts(image):
            return sparse
        fit = fit_photons(image, subbands)
        if kind == "poisson":
            return fit.photons if fit else None
        photons = fit.photons if fit and fit.evident else None
        if has_palette(image.values):
            return photons
        independent = photons or fit_white(image, subbands)
        tiles = Tiles.of(image)
        # The finest detail of correlated noise can pass for weak white noise.
        if is_camera_noise(tiles, image, strict=strict) and not (independent and is_white(tiles)):
            return fit_camera(tiles)
        if independent and _is_confusion(image, subbands, photons.gain if photons else 0):
            return None
        return independent


def _is_confusion(image: ScaledImage, subbands: Subbands, gain: float) -> bool:
    """Whether the white patches are too skewed for noise with this photon `gain`; 0 for none.

    Stars too dense to be told apart, which astronomers call confusion, have a white spectrum. But
    they only ever add light, so the samples are skewed. Noise is symmetric, apart from what
    clipping and photon counts explain.
    """
    low, middle, high = subbands.energies[:, 0].T
    white = low < 1.5 * (middle + high)
    patches = subbands.patches[white]
    # Clipped noise is mostly filled in as pepper, which leaves it skewed.
    if len(patches) == 0 or (image.clipped and image.filled > 0.15):
        return False
    sampling_error = 8 / np.sqrt(len(patches) * subbands.area)
    patches = patches[:: len(patches) // 4000 + 1].reshape(-1, SIZE**2)
    limit = gain / patches.std(axis=1).mean() + _MOST_ABOVE_PHOTONS if gain else _MOST_SKEWNESS
    skewness = _skewness(patches, clipped=image.clipped or gain > 0)
    if skewness < limit + sampling_error or _are_counts(patches):
        return False
    # Noise that cannot be negative, as in MRI, is skewed in the dark only.
    brightest = np.argsort(-subbands.means.sum(axis=1))[: len(low) // 20 + 1]
    return _skewness(subbands.patches[brightest].reshape(-1, SIZE**2)) > _MOST_SKEWNESS


def _skewness(patches: Floats, clipped: bool = False) -> float:
    """The skewness within (patches, samples), less that of normal noise `clipped` to as many zeros.

    It is γ in the Cornish-Fisher quantiles z + γ(z² - 1)/6. Leaving out the highest ones keeps
    sparse stars on top of noise from counting.
    """
    lowest = np.sort(patches, axis=1)[:, : len(_SCORES)]
    zeros = np.count_nonzero(lowest[:, :-1] == 0, axis=1) if clipped else np.zeros(len(lowest), int)
    black = (_SCORES[zeros] + _SCORES[np.maximum(zeros - 1, 0)]) / 2
    normal = np.maximum(_SCORES, black[:, None])
    normal *= (np.ptp(lowest, axis=1) / np.ptp(normal, axis=1))[:, None]
    curvature, slope, _ = np.polyfit(_SCORES, np.mean([lowest, normal], axis=1).T, 2)
    observed, expected = 6 * curvature / np.maximum(slope, 1e-12)
    return float(observed - expected)


def _are_counts(patches: Floats) -> bool:
    """Whether the histogram peaks at each count, so that its spectrum falls and rises again."""
    some = patches[:: len(patches) // 200 + 1].astype(float)
    centred = some - some.mean(axis=1, keepdims=True)
    gain = max(np.mean(centred**3) / centred.var(), centred.std() / 4)  # By Poisson's law.
    frequencies = np.linspace(0, 1.5 / gain, 60)
    spectrum = abs(np.exp(2j * np.pi * np.outer(frequencies, some)).mean(axis=1))
    return bool((spectrum - np.minimum.accumulate(spectrum)).max() > 0.15)
