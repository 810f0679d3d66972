"""From a noisy image to a cleaner one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.api.inputs import call_settings, image_space, shared_picture, without_noise
from fem_inpaint.image.picture import Picture, colours
from fem_inpaint.methods.settings import Settings
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.launch import optional_world, solving
from fem_inpaint.runtime.output import PathLike
from fem_inpaint.runtime.progress import Progress, silent

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def denoise(
    image: ArrayLike,
    method: str | None = None,
    *,
    density: float | None = None,
    alpha: float | None = None,
    steps: int | None = None,
    batch: float | None = None,
    law: str | None = None,
    eta: float | None = None,
    sigma: float | str | None = None,
    effort: str | None = None,
    seed: int | None = None,
    mesh: Any = None,
    fit: str | None = None,
    transfer: str | None = None,
    fill: float | None = None,
    series: PathLike | None = None,
    comm: Intracomm | None = None,
    progress: Progress = silent,
) -> Floats:
    """The denoised image: float64 in [0, 1]. An alpha channel is left as it is.

    The options are those of `fem-inpaint denoise`; the default method needs none. The call is
    collective over `comm`: rank 0's image is used, and every rank gets the result.
    """
    settings = call_settings("denoise", locals())
    comm = optional_world() if comm is None else comm
    return smooth(shared_picture(image, comm), settings, comm, progress, series)[0].array


def smooth(
    picture: Picture,
    settings: Settings,
    comm: Intracomm | None,
    progress: Progress,
    series: PathLike | None = None,
) -> tuple[Picture, float | None]:
    """`denoise`, for a picture that every rank holds; also the noise level, if one was used."""
    if series is not None and settings.density is None:
        raise InputError(f"method {settings.method.name} has no masks to write as a series")
    if settings.method.name == "collaborative":
        return without_noise(picture, settings, comm, progress)
    with solving(comm) as comm:
        from fem_inpaint.api.running import final_state
        from fem_inpaint.operators.diffusion import gaussian

        space = image_space(picture.pixels.shape, settings, comm)
        f = space.from_pixels(colours(picture.pixels))
        if settings.method.name == "linear":
            u = gaussian(space, f, settings.eta, progress)
        else:
            u = final_state(
                space, f, settings, settings.count(space.nodes.total), progress, series
            ).u
        pixels = picture.pixels.copy()
        np.clip(space.to_pixels(u), 0, 1, out=colours(pixels))
        return Picture(pixels, picture.depth), None
