"""How far one image is from another. Every channel counts, alpha included."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.image.picture import Picture, as_picture, has_alpha, merge_grey
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError

_SSIM_WINDOW = 7
_SSIM_ROWS = 256


@dataclass(frozen=True)
class Comparison:
    """The measures of the functions of this module, and the structural similarity."""

    l2: float
    mse: float
    psnr: float
    ssim: float


def l2_error(a: Floats, b: Floats) -> float:
    """The paper's error, sqrt(Σ (a - b)²), for values in [0, 1]."""
    if np.atleast_3d(a).shape != np.atleast_3d(b).shape:
        raise InputError(f"the images differ in shape: {np.shape(a)} and {np.shape(b)}")
    difference = np.subtract(np.atleast_3d(a), np.atleast_3d(b), dtype=np.float64)
    return math.sqrt(np.square(difference, out=difference).sum())


def mse(a: Floats, b: Floats) -> float:
    """The mean squared error on the 0–255 scale, for values in [0, 1]."""
    return (255 * l2_error(a, b)) ** 2 / np.size(a)


def psnr(a: Floats, b: Floats) -> float:
    """The peak signal-to-noise ratio in decibels; infinite for equal images."""
    error = mse(a, b)
    return 10 * math.log10(255**2 / error) if error else math.inf


def compare(a: ArrayLike | Picture, b: ArrayLike | Picture) -> Comparison:
    """All the measures between two images of the same size."""
    u, f = _matched(as_picture(a).pixels, as_picture(b).pixels)
    return Comparison(l2_error(u, f), mse(u, f), psnr(u, f), _ssim(u, f))


def _matched(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Undo what files do to channels: opaque alpha is dropped, and grey is saved as RGB."""
    if a.shape[:2] != b.shape[:2]:
        sizes = " and ".join(f"{image.shape[1]}×{image.shape[0]}" for image in (a, b))
        raise InputError(f"the images differ in size: {sizes}")
    if (a.shape[2] >= 3) != (b.shape[2] >= 3):
        a, b = merge_grey(a), merge_grey(b)
    if has_alpha(a.shape[2]) != has_alpha(b.shape[2]):
        a, b = _with_alpha(a), _with_alpha(b)
    if a.shape != b.shape:
        raise InputError("the images differ in channels: one is grey and the other is in colour")
    return a, b


def _with_alpha(pixels: Floats) -> Floats:
    return pixels if has_alpha(pixels.shape[2]) else np.dstack([pixels, np.ones(pixels.shape[:2])])


def _ssim(a: Floats, b: Floats) -> float:
    """scikit-image's default SSIM. A side shorter than its window is mirrored to fit."""
    from skimage.metrics import structural_similarity

    if min(a.shape[:2]) < _SSIM_WINDOW:
        padding = [(0, max(_SSIM_WINDOW - side, 0)) for side in a.shape[:2]] + [(0, 0)]
        a, b = np.pad(a, padding, "symmetric"), np.pad(b, padding, "symmetric")
    # It is a mean over windows, so strips give the same value in a fraction of the memory.
    overlap = _SSIM_WINDOW - 1
    total = 0.0
    for top in range(0, len(a) - overlap, _SSIM_ROWS):
        rows = slice(top, top + _SSIM_ROWS + overlap)
        mean = structural_similarity(a[rows], b[rows], data_range=1, channel_axis=2)
        total += float(mean) * (len(a[rows]) - overlap)
    return total / (len(a) - overlap)
