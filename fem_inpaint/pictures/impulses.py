"""Impulses are a hole like any other: biharmonic inpainting fills them."""

import numpy as np

from fem_inpaint.core.operators.table import Equation
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import SetupError
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm


def fill_impulses(values: Floats, holes: Booleans, comm: Comm | None, progress: Progress) -> Floats:
    """(H, W, C) values, with the (C, H, W) `holes` filled within the range of the rest."""
    try:
        with solving(comm) as comm:
            progress("inpainting", 0)
            filled = _inpaint(values, holes, comm, progress)
            progress("inpainting", 1)
    except SetupError as error:
        raise SetupError(f"the image has impulses, which are inpainted, but {error}") from error
    known = values[~np.moveaxis(holes, 0, 2)]
    return filled.clip(known.min(), known.max(), out=filled)


def _inpaint(values: Floats, holes: Booleans, comm: Comm, progress: Progress) -> Floats:
    equation = Equation("biharmonic")
    equation.check_memory(values.shape, comm)
    from fem_inpaint.grid.pixels.space import PixelSpace

    space = PixelSpace(values.shape, comm)
    biharmonic = equation.on(space)
    u = space.from_pixels(values).copy()
    if (holes == holes[0]).all():
        return space.to_pixels(biharmonic(space.nodes.owned(~holes[0].ravel()), u))
    for c, plane in enumerate(holes):
        progress("inpainting", c / len(u))
        u[c] = biharmonic(space.nodes.owned(~plane.ravel()), u[c])
    return space.to_pixels(u)
