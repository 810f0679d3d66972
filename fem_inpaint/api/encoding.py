"""From an image to an `Encoded`."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from fem_inpaint.api.encoded import Encoded
from fem_inpaint.api.inputs import call_settings, new_job, shared_picture
from fem_inpaint.api.preparing import for_encoding
from fem_inpaint.bitstream import frame
from fem_inpaint.bitstream.sections import Sections
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.pictures.budget import ByteLimit, byte_budget, too_small
from fem_inpaint.pictures.job import Job
from fem_inpaint.pictures.payload import Payload
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.output import PathLike
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm


def encode(
    image: ArrayLike | Picture,
    method: str | None = None,
    *,
    density: float | None = None,
    bytes: int | None = None,
    ratio: float | None = None,
    quality: float | None = None,
    psnr: float | None = None,
    pure: bool = False,
    max_error: float | str | None = None,
    alpha: float | None = None,
    p: float | None = None,
    steps: int | None = None,
    batch: float | None = None,
    law: str | None = None,
    sigma: float | str | None = None,
    noise: str | None = None,
    effort: str | None = None,
    operator: str | None = None,
    tonal: bool = False,
    bits: int | None = None,
    seed: int | None = None,
    mesh: Any = None,
    fit: str | None = None,
    transfer: str | None = None,
    fill: float | None = None,
    units: bool = False,
    nodata: float | None = None,
    volume: bool | Sequence[float] = False,
    series: PathLike | None = None,
    comm: Comm | None = None,
    progress: Progress = silent,
) -> Encoded:
    """Compress an array of shape (H, W) or (H, W, C), or a `volume` of such slices.

    The options are those of `fem-inpaint encode`, and one that the method does not use is an
    `InputError`. The call is collective over `comm`, by default `MPI.COMM_WORLD`: rank 0's
    image is used, and every rank gets the result.
    """
    settings = call_settings("encode", locals())
    with solving(comm) as comm:
        picture = shared_picture(image, comm, units=settings.in_units, nodata=nodata, volume=volume)
        picture = for_encoding(picture, settings)
        return compress(new_job(picture, settings, comm, progress), named=method is not None)


def compress(job: Job, *, named: bool) -> Encoded:
    """`encode`, for a job that every rank holds. A method that the user `named` is always used."""
    height, width, channels = job.picture.pixels.shape
    sections = Sections.of(job.picture)

    def wrapped(payload: Payload) -> Encoded:
        return Encoded(job.settings.method.name, job.picture.depth, payload, sections)

    budget = byte_budget(job.picture.pixels.shape, job.settings)
    if budget is not None:
        room = frame.room((height, width, channels), budget) - len(sections.packed)
        if room < 1:
            raise too_small(budget, budget + 1 - room)
        job.limit = ByteLimit(budget, room, lambda payload: len(wrapped(payload).to_bytes()))
    settings = job.settings
    if named or not settings.method.meshes or settings.pure or settings.bits:
        return wrapped(job.encode())
    from fem_inpaint.pictures.lossless import lossless_or_lossy

    return wrapped(lossless_or_lossy(job))
