"""From stored values back to an image."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.api.encoded import Encoded
from fem_inpaint.api.inputs import shared_picture
from fem_inpaint.codec.masks.payload import MaskedValues
from fem_inpaint.image.picture import Picture
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.launch import solving, world
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import on_root

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from fem_inpaint.api.inputs import ImageSpace
    from fem_inpaint.space.p1 import Field, Mask, Space


def decode(
    source: Encoded | bytes, *, comm: Intracomm | None = None, progress: Progress = silent
) -> Floats:
    """The image in an `Encoded` or in the bytes of a file: float64 in [0, 1], unrounded.

    The call is collective over `comm`, by default `MPI.COMM_WORLD`, and every rank passes the
    same source and gets the image. An `adaptive` file needs no solve, and loads no DOLFINx.
    """
    return reconstruct(as_encoded(source), comm, progress).array


def inpaint(
    image: ArrayLike, mask: ArrayLike, *, comm: Intracomm | None = None, progress: Progress = silent
) -> Floats:
    """Keep `image` where `mask` is not zero, and fill in the rest by homogeneous diffusion.

    The call is collective over `comm`: rank 0's arrays are used, and every rank gets the result.
    """
    comm = world() if comm is None else comm
    picture = shared_picture(image, comm)
    known = on_root(comm, lambda: as_mask(mask, picture.pixels.shape[:2]))
    return fill_in(picture, known, comm, progress).array


def fill_in(
    picture: Picture, known: Booleans, comm: Intracomm | None, progress: Progress
) -> Picture:
    """`inpaint`, for a picture and a mask that every rank holds."""
    with solving(comm) as comm:
        from fem_inpaint.space.pixel_space import PixelSpace

        space = PixelSpace(known.shape, comm)
        f = space.from_pixels(picture.pixels)
        u = _solve(space, None, space.nodes.owned(known.ravel()), f, progress)
        return as_image(space, u, picture.depth)


def as_encoded(source: Encoded | bytes) -> Encoded:
    if isinstance(source, Encoded):
        return source
    if not isinstance(source, bytes | bytearray | memoryview):
        raise InputError("decode takes an Encoded or bytes; Encoded.load reads a file")
    return Encoded.from_bytes(source)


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


def as_image(space: ImageSpace, u: Field, depth: int) -> Picture:
    pixels = space.to_pixels(u)
    return Picture(np.clip(pixels, 0, 1, out=pixels), depth)


def reconstruct(
    encoded: Encoded, comm: Intracomm | None, progress: Progress, space: ImageSpace | None = None
) -> Picture:
    """`decode`, on the `space` that the encoder used if that is still at hand."""
    kept = encoded.payload
    if not isinstance(kept, MaskedValues):
        return Picture(kept.render(), encoded.depth)
    with solving(comm) as comm:
        progress("decoding", 0.0)
        space = space or stored_space(kept, comm)
        return as_image(space, nodal_solution(kept, space, progress)[0], encoded.depth)


def stored_space(kept: MaskedValues, comm: Intracomm) -> ImageSpace:
    """The space that a mask lies on."""
    if kept.mesh is None:
        from fem_inpaint.space.pixel_space import PixelSpace

        return PixelSpace(kept.shape, comm)
    from fem_inpaint.space.fitted_space import FittedSpace

    return FittedSpace(kept.mesh, kept.shape, comm, fill=kept.fill)


def nodal_solution(kept: MaskedValues, space: Space, progress: Progress) -> tuple[Field, Mask]:
    """The decoded field and its mask, at this rank's nodes."""
    mask = space.nodes.owned(kept.mask.ravel())
    first = np.count_nonzero(kept.mask.ravel()[: space.nodes.start])
    values = np.zeros((kept.shape[2], space.nodes.size))
    values[:, mask] = kept.values[first : first + np.count_nonzero(mask)].T
    return _solve(space, kept.time, mask, values, progress), mask


def _solve(
    space: Space, time: float | None, mask: Mask, values: Field, progress: Progress
) -> Field:
    """Decode a channel at a time, which saves memory and shows progress."""
    from fem_inpaint.operators.table import decoder

    solve, u = decoder(space, time), np.empty_like(values)
    for channel in range(len(values)):
        progress("decoding", channel / len(values))
        u[channel] = solve(mask, values[channel])
    progress("decoding", 1.0)
    return u
