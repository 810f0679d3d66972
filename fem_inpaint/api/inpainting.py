"""Filling in the unknown pixels of an image."""

import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.api.inputs import shared_picture
from fem_inpaint.image.picture import Picture
from fem_inpaint.operators.table import Equation
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.launch import solving, world
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm, on_root


def inpaint(
    image: ArrayLike, mask: ArrayLike, *, comm: Comm | None = None, progress: Progress = silent
) -> Floats:
    """Keep `image` where `mask` is not zero, and fill in the rest by homogeneous diffusion.

    The call is collective over `comm`: rank 0's arrays are used, and every rank gets the result.
    """
    comm = world() if comm is None else comm
    picture = shared_picture(image, comm)
    known = on_root(comm, lambda: as_mask(mask, picture.pixels.shape[:2]))
    return fill_in(picture, known, comm, progress).array


def fill_in(picture: Picture, known: Booleans, comm: Comm | None, progress: Progress) -> Picture:
    """`inpaint`, for a picture and a mask that every rank holds."""
    with solving(comm) as comm:
        space = load("space.pixel_space:PixelSpace")(known.shape, comm)
        f, mask = space.from_pixels(picture.pixels).copy(), space.nodes.owned(known.ravel())
        pixels = space.to_pixels(Equation().on(space).fill_in(mask, f, progress))
        return Picture(np.clip(pixels, 0, 1, out=pixels), picture.depth)


def as_mask(mask: ArrayLike, shape: tuple[int, ...]) -> Booleans:
    """The known pixels of an image of `shape`."""
    array = np.asarray(mask)
    if array.dtype.kind not in "biuf" or np.isnan(array).any():
        raise InputError("the mask must be an array of numbers, without NaN")
    if array.ndim not in (2, 3) or array.shape[:2] != shape:
        sizes = ["×".join(map(str, size[1::-1])) for size in (array.shape, shape)]
        raise InputError(f"the mask's size is {sizes[0]}, but the image's is {sizes[1]}")
    if not array.any():
        raise InputError("the mask is empty: at least one pixel must be known")
    return np.atleast_3d(array).any(axis=2)
