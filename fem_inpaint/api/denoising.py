"""From a noisy image to a cleaner one."""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from numpy.typing import ArrayLike

from fem_inpaint.api.inputs import call_settings, new_job, shared_picture
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.transparency import fill_transparent
from fem_inpaint.pictures.job import Job
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.launch import optional_world, solving
from fem_inpaint.runtime.output import PathLike
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm


def denoise(
    image: ArrayLike | Picture,
    method: str | None = None,
    *,
    density: float | None = None,
    alpha: float | None = None,
    steps: int | None = None,
    batch: float | None = None,
    law: str | None = None,
    eta: float | None = None,
    sigma: float | str | None = None,
    noise: str | None = None,
    effort: str | None = None,
    seed: int | None = None,
    mesh: Any = None,
    fit: str | None = None,
    transfer: str | None = None,
    fill: float | None = None,
    series: PathLike | None = None,
    units: bool = False,
    nodata: float | None = None,
    volume: bool | Sequence[float] = False,
    comm: Comm | None = None,
    progress: Progress = silent,
) -> Floats:
    """The denoised image: float64 in [0, 1], or in its own `units`. Opacity and gaps are kept.

    The options are those of `fem-inpaint denoise`; the default method needs none. The call is
    collective over `comm`: rank 0's image is used, and every rank gets the result.

    Raises:
        InputError: The image cannot be used, or the method does not take an option.
    """
    settings = call_settings("denoise", locals())
    comm = optional_world() if comm is None else comm
    picture = shared_picture(image, comm, units=settings.in_units, nodata=nodata, volume=volume)
    return denoise_job(new_job(picture, settings, comm, progress)).array


def denoise_job(job: Job) -> Picture:
    """`denoise`, for a job that every rank holds."""
    job.picture = fill_transparent(job.picture)
    with solving(job.comm) if job.settings.method.solves else nullcontext(job.comm) as job.comm:
        return job.denoise()
