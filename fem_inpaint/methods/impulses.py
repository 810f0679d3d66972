"""Impulses are a hole like any other: biharmonic inpainting fills them."""

import numpy as np

from fem_inpaint.operators.table import Equation
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import SetupError
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm


def fill_impulses(values: Floats, holes: Booleans, comm: Comm | None, progress: Progress) -> Floats:
    """(H, W, C) values, with the (C, H, W) `holes` filled within the range of the rest."""
    try:
        with solving(comm) as comm:
            filled = _inpaint(values, holes, comm, progress)
    except SetupError as error:
        raise SetupError(f"the image has impulses, which are inpainted, but {error}") from error
    known = values[~np.moveaxis(holes, 0, 2)]
    return filled.clip(known.min(), known.max(), out=filled)


def _inpaint(values: Floats, holes: Booleans, comm: Comm, progress: Progress) -> Floats:
    space = load("space.pixel_space:PixelSpace")(values.shape, comm)
    biharmonic = Equation("biharmonic").on(space)
    u = space.from_pixels(values).copy()
    masks = [space.nodes.owned(~plane.ravel()) for plane in holes]
    # The channels share their detail. So where one has a hole and the others do not, it is
    # better to inpaint its difference from them, which is smoother than the channel itself.
    rounds = 1 if (holes == holes[0]).all() else 2
    for step in range(rounds * len(u)):
        progress("inpainting impulses", step / (rounds * len(u)))
        c = step % len(u)
        guide = 0 if step < len(u) else np.delete(u, c, axis=0).mean(axis=0)
        u[c] = np.where(masks[c], u[c], guide + biharmonic(masks[c], u[c] - guide))
    progress("inpainting impulses", 1)
    return space.to_pixels(u)
