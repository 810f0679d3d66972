"""Push-pull interpolation: a cheap, smooth fill for gaps and transparent pixels."""

import numpy as np

from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.runtime.arrays import Booleans, Floats


def smooth_fill(pixels: Floats, known: Booleans) -> Floats:
    """Pixels or voxels, bands last, in which those not `known` depend only on those that are.

    Known pixels are averaged over ever larger squares, and each level fills the holes of the
    next finer one. It takes linear time and no solver, and stays within the known values.
    """
    if not known.any():
        return np.zeros(pixels.shape)
    weights = known[..., None]
    return _filled(np.where(weights, pixels, 0.0), weights.astype(np.float32))


def fill_transparent(picture: Picture, *, flat: bool = False) -> Picture:
    """The picture with a smooth fill in place of its hidden colour. Gaps have one already.

    Editors leave anything under transparent pixels.
    A `flat` fill is for storing: the edge of alpha needs points on both sides anyway, so colour
    can jump there to a constant, which needs no more. That gains up to a decibel.
    """
    visible = picture.visible
    if visible is None or not picture.has_opacity:
        return picture
    if not visible.any():
        warn("the image is wholly transparent, so none of its colour is kept")
    pixels = picture.pixels.copy()
    values = pixels[..., :-1]
    if flat and visible.any():
        values[pixels[..., -1] == 0] = values[visible].mean(axis=0)
    else:
        values[:] = smooth_fill(values, visible)
    return picture.with_pixels(pixels)


def _filled(means: Floats, weights: Floats) -> Floats:
    """Fills `means` in place."""
    empty = weights == 0
    if empty.any():
        coarse_weights = _halved(weights)
        coarse: Floats = _halved(means * weights) / np.where(coarse_weights > 0, coarse_weights, 1)
        coarse = _filled(coarse, coarse_weights)
        for axis in range(means.ndim - 1):
            coarse = _doubled(coarse, axis, means.shape[axis])
        np.copyto(means, coarse, where=empty)
    return means


def _halved(values: Floats) -> Floats:
    """Sums over squares or cubes of side 2."""
    for axis in range(values.ndim - 1):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], 2), axis=axis)
    return values


def _doubled(values: Floats, axis: int, length: int) -> Floats:
    """Linear interpolation between the centres of the squares."""
    fine = np.arange(length)
    further = np.clip(fine // 2 + 2 * (fine % 2) - 1, 0, values.shape[axis] - 1)
    result = values.take(fine // 2, axis)
    result += (values.take(further, axis) - result) / 4
    return result
