"""From a noisy image to a cleaner one."""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from numpy.typing import ArrayLike

from fem_inpaint.api.inputs import call_settings, new_job, shared_picture
from fem_inpaint.io.image.appearance import warn_of_labels
from fem_inpaint.io.image.fill import fill_transparent
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.pictures.job import Job
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.launch import optional_world, solving
from fem_inpaint.runtime.output import PathLike
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm
from fem_inpaint.runtime.solver_options import PetscOptions, using


def denoise(
    image: ArrayLike | Picture,
    method: str | None = None,
    *,
    density: float | None = None,
    count: int | None = None,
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
    petsc_options: PetscOptions | None = None,
    comm: Comm | None = None,
    progress: Progress = silent,
) -> Floats:
    """Remove the noise from an image. Opacity and gaps are kept.

    Args:
        image: As for `encode`.
        method: "collaborative", which finds the kind and level of the noise; "linear", which is
            the heat equation; or "l2-insta-t", "l2-insta-h", "l2-inc-t", "l2-inc-h" or
            "l2-inc-t-e", which give their last uⁿ. The default is "linear" with `mesh` or
            `volume`, and otherwise "collaborative".
        eta: The standard deviation of the "linear" filter, in pixels. The default is 1.2.
        sigma, noise, effort, density, count, alpha, steps, batch, law, seed: As for `encode`, but
            with :doc:`defaults for denoising </docs/commands>`.
        mesh, fit, transfer, fill, series, units, nodata, volume: As for `encode`.
        petsc_options, comm, progress: As for `encode`.

    Returns:
        The image as float64, in [0, 1] or in its own units.

    Raises:
        InputError: The image cannot be used, or the method does not take an option.
        OutputError: `series` cannot be written.
        SolverError: A solve did not converge.

    References:
        Belhachmi and Jacumin, Section 3.2. "collaborative" is not from the paper.

    Example:
        >>> import skimage.data
        >>> from fem_inpaint import add_noise, compare, denoise
        >>> clean = skimage.data.camera()[100:164, 200:264]
        >>> noisy = add_noise(clean, sigma=0.1)
        >>> compare(denoise(noisy), clean).psnr > compare(noisy, clean).psnr + 5
        True
    """
    settings = call_settings("denoise", locals())
    comm = optional_world() if comm is None else comm
    picture = shared_picture(image, comm, units=settings.in_units, nodata=nodata, volume=volume)
    with using(petsc_options):
        return denoise_job(new_job(picture, settings, comm, progress)).array


def denoise_job(job: Job) -> Picture:
    """`denoise`, for a job that every rank holds."""
    warn_of_labels(job.picture.appearance, "denoised")
    job.picture = fill_transparent(job.picture)
    with solving(job.comm) if job.settings.method.solves else nullcontext(job.comm) as job.comm:
        return job.denoise()
