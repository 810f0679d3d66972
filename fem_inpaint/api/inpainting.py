"""Filling in the unknown pixels of an image."""

import math
from collections.abc import Callable, Sequence
from typing import Any, cast

from numpy.typing import ArrayLike

from fem_inpaint.io.image.holes import Incomplete, find_hole
from fem_inpaint.io.image.masks import HOLES, known_pixels, known_voxels
from fem_inpaint.io.image.normalise import as_raster, raster_of
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.raster import Raster
from fem_inpaint.io.image.world import on_grid_of
from fem_inpaint.pictures.inpainting import InpaintingProblem
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import InputError, naming
from fem_inpaint.runtime.launch import world
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm, on_root
from fem_inpaint.runtime.solver_options import PetscOptions, using


def inpaint(
    image: ArrayLike | Picture,
    mask: ArrayLike | Picture | None = None,
    operator: str | Callable[..., Any] | None = None,
    hole: str | None = None,
    *,
    enclosed: bool = False,
    keep_gaps: bool = False,
    units: bool = False,
    nodata: float | None = None,
    volume: bool | Sequence[float] = False,
    petsc_options: PetscOptions | None = None,
    comm: Comm | None = None,
    progress: Progress = silent,
) -> Floats:
    """Fill in the hole of an image by solving a PDE there, and keep the rest.

    Args:
        image: As for `encode`.
        mask: An image of the same size that is black, or False, in the hole. The gaps of each
            band belong to the hole too, and without a mask so do transparent pixels.
        operator: "laplace", the default, "biharmonic", "eed", or a custom form as for
            `fem_inpaint.fem.inpaint_function`.
        hole: The colour of the hole in `mask`: "black", the default, or "white".
        enclosed: Fill only what does not reach the border. A gap that stays implies `units`.
        keep_gaps: Fill only the hole of `mask`, and leave the gaps outside it.
        units, nodata, volume, petsc_options, comm, progress: As for `encode`.

    Returns:
        The image as float64, in [0, 1] or in its own units.

    Raises:
        InputError: The image, the mask or an option cannot be used.
        SolverError: A solve did not converge.

    Example:
        >>> import numpy as np
        >>> from fem_inpaint import inpaint
        >>> ramp = np.tile(np.linspace(0, 1, 20), (10, 1))
        >>> known = np.ones(ramp.shape, bool)
        >>> known[3:7, 5:15] = False
        >>> np.allclose(inpaint(ramp * known, known), ramp, atol=1e-6)  # A ramp is harmonic.
        True
    """

    def find() -> Incomplete:
        if hole not in (None, *HOLES):
            raise InputError(f"hole must be black or white, not {hole!r}")
        if hole is not None and mask is None:
            raise InputError("hole is a colour of the mask, so it is not used without one")
        in_units, marker = units, nodata
        if isinstance(image, Picture) and image.units is not None:
            in_units = True
            if nodata is None and not math.isnan(image.units.gap_value):
                marker = image.units.nodata
        raster = raster_of(image, nodata, volume)
        known = None if mask is None else _known(mask, hole, raster)
        extent = {"enclosed": enclosed, "keep_gaps": keep_gaps}
        return find_hole(raster, known, hole, units=in_units, nodata=marker, **extent)

    comm = world() if comm is None else comm
    with using(petsc_options):
        result = InpaintingProblem(find, comm).solve(operator, progress).gathered()
    return on_root(comm, lambda: cast(Picture, result).array)


def _known(mask: ArrayLike | Picture, hole: str | None, image: Raster) -> Booleans:
    volume = image.appearance.volume is not None
    with naming("the mask"):
        array = on_grid_of(mask, image).array if isinstance(mask, Picture) else mask
        marks = as_raster(array, volume)
    return known_voxels(marks, hole, image) if volume else known_pixels(marks.upright(), hole)
