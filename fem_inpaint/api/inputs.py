"""Turning what users pass into a picture, settings and a job, the same on every rank."""

import os
from typing import Any

from numpy.typing import ArrayLike

from fem_inpaint.core.methods.table import Task
from fem_inpaint.io.image.normalise import as_picture
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.pictures.job import Job
from fem_inpaint.pictures.options import OPTIONS
from fem_inpaint.pictures.settings import Settings, resolve
from fem_inpaint.runtime.launch import optional_world
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm, on_root


def call_settings(task: Task, arguments: dict[str, Any]) -> Settings:
    """The settings in the arguments of a call to `encode` or `denoise`."""
    options = {name: value for name, value in arguments.items() if name in OPTIONS}
    if options["volume"] is False:  # Only rank 0 need have the image.
        image, comm = arguments["image"], arguments["comm"] or optional_world()
        options["volume"] = on_root(comm, lambda: is_volume(image))
    return resolve(task, arguments["method"], options)


def is_volume(image: object) -> bool:
    return isinstance(image, Picture) and image.appearance.volume is not None


def shared_picture(
    image: ArrayLike | Picture,
    comm: Comm | None,
    *,
    units: bool = False,
    nodata: float | None = None,
    volume: Any = False,
) -> Picture:
    """Rank 0's image."""
    return on_root(comm, lambda: as_picture(image, units=units, nodata=nodata, volume=volume))


def new_job(picture: Picture, settings: Settings, comm: Comm | None, progress: Progress) -> Job:
    """The job for a picture that every rank holds, with the user's mesh read and fitted."""
    job = Job(picture, settings, comm, progress)
    if settings.series is not None:
        meshes = [settings.mesh] if isinstance(settings.mesh, str | os.PathLike) else []
        from fem_inpaint.io.formats.side_files import check_apart

        on_root(comm, lambda: check_apart([settings.series], meshes))
    if settings.mesh is not None:
        shape = picture.pixels.shape[:2]
        from fem_inpaint.api.meshes import fitted

        job.mesh = on_root(comm, lambda: fitted(settings, shape))
    return job
