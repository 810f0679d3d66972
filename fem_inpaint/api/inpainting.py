"""Filling in the unknown pixels of an image."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from fem_inpaint.core.operators.table import Equation
from fem_inpaint.io.image.formats.raster import as_raster
from fem_inpaint.io.image.holes import Incomplete, hole_from_gaps, hole_from_mask
from fem_inpaint.io.image.masks import HOLES, known_pixels
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError, naming
from fem_inpaint.runtime.launch import solving, world
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm, on_root


def inpaint(
    image: ArrayLike | Picture,
    mask: ArrayLike | Picture | None = None,
    *,
    operator: str | Callable[..., Any] | None = None,
    hole: str | None = None,
    units: bool = False,
    comm: Comm | None = None,
    progress: Progress = silent,
) -> Floats:
    """Fill in `image` where `mask` is black, or white if `hole` is "white", and keep the rest.

    Without a mask, the hole is what is NaN, masked, no-data or transparent. The result is in
    [0, 1], or with `units` in those of the image. The call is collective over `comm`: rank 0's
    arrays are used, and every rank gets the result.

    `operator` is "laplace", "biharmonic", "eed", or a form as for `fem.inpaint_function`.
    """
    comm = world() if comm is None else comm
    incomplete = on_root(comm, lambda: _as_incomplete(image, mask, hole, units))
    return inpaint_picture(incomplete, comm, progress, operator).array


def inpaint_picture(
    incomplete: Incomplete, comm: Comm | None, progress: Progress, operator: Any = None
) -> Picture:
    """`inpaint`, for an image that every rank holds."""
    known, equation = incomplete.known, Equation.of(operator)
    with solving(comm) as comm:
        equation.check_memory(incomplete.data.shape, comm)
        from fem_inpaint.core.space.pixel_space import PixelSpace

        space = PixelSpace(known.shape, comm)
        f, mask = space.from_pixels(incomplete.data).copy(), space.nodes.owned(known.ravel())
        return incomplete.restored(space.to_pixels(equation.on(space).fill_in(mask, f, progress)))


def _as_incomplete(
    image: ArrayLike | Picture, mask: ArrayLike | Picture | None, hole: str | None, units: bool
) -> Incomplete:
    if isinstance(image, Picture):
        raster, units = image.as_raster(), units or image.units is not None
    else:
        raster = as_raster(image)
    if hole not in (None, *HOLES):
        raise InputError(f"hole must be black or white, not {hole!r}")
    if mask is None:
        if hole is not None:
            raise InputError("hole is a colour of the mask, so it is not used without one")
        return hole_from_gaps(raster, units=units)
    with naming("the mask"):
        marks = as_raster(mask.array if isinstance(mask, Picture) else mask).upright()
    return hole_from_mask(raster, known_pixels(marks, hole), hole, units=units)
