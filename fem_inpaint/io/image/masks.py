"""What a mask means, however an editor saved it. docs/guides/images.md states the rules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.channels import colours, has_alpha
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.raster import Raster
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import InputError

HOLES = ("black", "white")
_CLEAN = 0.02  # So far from white, a pixel still counts as white.


def known_pixels(samples: NDArray[Any], hole: str | None) -> Booleans:
    """Where an (H, W, C) mask keeps the image. The `hole` is black unless it is "white"."""
    if not np.isfinite(samples).all():
        raise InputError("the mask holds NaN or infinite values")
    level = _whiteness(samples)
    low, high = float(level.min()), float(level.max())
    if not _has_black(level):
        if low < high:
            warn("the mask has no black, so it is all white")
        return np.full(level.shape, (high > 0) != (hole == "white"))
    level = (level - low) / (high - low)
    if hole == "white":
        level = 1 - level
    if _has_two_tones(level):
        return ~_hole(level)
    if hole == "white":
        return level > 0.5
    warn("the mask is not black and white: every pixel of it that is not black is kept")
    return level > 0


def known_voxels(mask: Raster, hole: str | None, image: Raster) -> Booleans:
    """Where `mask` keeps the volume `image`. Its hole is 0, or all else if that is "white"."""
    ours, theirs = image.appearance.volume, mask.appearance.volume
    assert ours
    assert theirs
    shape, marks = ours.shape(image.samples.shape), mask.samples
    if theirs.shape(marks.shape) != shape:
        sizes = theirs.in_words(marks.shape), ours.in_words(image.samples.shape)
        raise InputError("the mask has {}, but the volume has {}".format(*sizes))
    if marks.dtype.kind == "f" and not np.isfinite(marks).all():
        raise InputError("the mask holds NaN or infinite values")
    known = (marks != 0).any(axis=2) != (hole == "white")
    if hole is None and _is_small_solid(known.reshape(shape)):
        rest = image.samples[~known]
        if np.fmin.reduce(rest, axis=None) < np.fmax.reduce(rest, axis=None):  # It is not blank.
            warn(
                f"the mask keeps a solid {known.mean():.1%} of the volume, as a label of damage "
                "would: if the hole is not 0, give --hole white (hole='white')"
            )
    return known


def _whiteness(samples: NDArray[Any]) -> Floats:
    """The lightness, on any scale. Transparency is black, and strokes on a clear layer white."""
    paint = np.abs(colours(samples).astype(np.float64 if samples.itemsize > 2 else np.float32))
    level = paint.max(axis=2)
    if has_alpha(samples.shape[2]):
        alpha = samples[..., -1].astype(level.dtype)
        if _has_black(alpha):
            seen = level[alpha > alpha.max() / 2]
            drawing = _has_black(seen) and seen.max() > alpha.max() / 20
            if not (drawing and _has_two_tones(seen / seen.max())):
                return alpha
        if _has_black(alpha) or not alpha.any():
            return level * alpha
    return level if _has_black(level) or not _has_black(paint.min(axis=2)) else paint.min(axis=2)


def _has_black(level: Floats) -> bool:
    """Whether there is something dark beside something light."""
    return bool(level.min() < 0.6 * level.max())


def _has_two_tones(level: Floats) -> bool:
    """Whether greys are only the fringe of black and white, and not labels or an image."""
    if np.count_nonzero(level > 0.85) < 0.6 * np.count_nonzero(level > 0.25):
        return False
    if level.ndim == 1:
        return True
    centre = level[1:-1, 1:-1]
    flat = (centre > 0.1) & (centre < 0.9)
    for neighbour in _neighbours(level):
        flat &= neighbour == centre
    return bool(np.count_nonzero(flat) <= 0.001 * level.size)


def _hole(level: Floats) -> Booleans:
    """The black, and its soft edge: a pixel that the edge touches is partly damaged."""
    centre = level[1:-1, 1:-1]
    dips = centre > 0.5
    for neighbour in _neighbours(level):
        dips &= centre < neighbour
    if np.count_nonzero(dips) < 3:
        return level < 1 - _CLEAN
    # A soft edge has no dips. These are ripples of lossy compression, which must not count.
    ripple = max(2 * (1 - float(centre[dips].min())), _CLEAN)
    black = level < 0.5
    beside = np.logical_or.reduce(_neighbours(np.pad(black, 1)))
    return black | (beside & (level < 1 - ripple))


def _neighbours(level: NDArray[Any]) -> list[NDArray[Any]]:
    """The four neighbours of each pixel that is not on the border."""
    return [level[:-2, 1:-1], level[2:, 1:-1], level[1:-1, :-2], level[1:-1, 2:]]


def _is_small_solid(region: Booleans) -> bool:
    """Whether `region` is a small part, most of whose voxels have another next on every axis."""
    size, inner = int(np.count_nonzero(region)), region[:-1, :-1, :-1]
    inner = inner & region[1:, :-1, :-1] & region[:-1, 1:, :-1] & region[:-1, :-1, 1:]
    return size < min(region.size / 4, 2 * int(np.count_nonzero(inner)))
