"""From an image to an `Encoded`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from fem_inpaint.api.encoded import Encoded
from fem_inpaint.api.inputs import call_settings, new_job
from fem_inpaint.api.preparing import for_encoding
from fem_inpaint.bitstream import frame
from fem_inpaint.bitstream.sections import Sections
from fem_inpaint.io.image.distributed import DistributedPicture
from fem_inpaint.io.image.normalise import as_picture
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.pictures.budget import ByteLimit, byte_budget, too_small
from fem_inpaint.pictures.encoding import encode_job
from fem_inpaint.pictures.job import Job
from fem_inpaint.pictures.payload import Payload
from fem_inpaint.pictures.settings import Settings
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.output import PathLike
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm, kept_on_root, on_root
from fem_inpaint.runtime.solver_options import PetscOptions


def encode(
    image: ArrayLike | Picture,
    method: str | None = None,
    *,
    density: float | None = None,
    count: int | None = None,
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
    petsc_options: PetscOptions | None = None,
    comm: Comm | None = None,
    progress: Progress = silent,
) -> Encoded:
    """Compress an image: choose points and values from which `decode` rebuilds it.

    An option that the method does not use is an error. At most one of `density`, `count`, `bytes`,
    `ratio`, `quality`, `psnr` and `max_error` sets the size.
    :doc:`/docs/commands` has the other defaults.

    Args:
        image: An array of shape (H, W) or (H, W, C) and of any numeric type, or a `Picture`.
        method: "l2-insta-t", "l2-dec-t" and "l2-inc-t" are the paper's Algorithms 1 to 3 with hard
            thresholding, and with "-h" for "-t" it is soft. The default is "ladder" with
            `max_error`; "l2-inc-t" with `mesh` or `volume`; "adaptive" with `bytes`, `ratio`,
            `quality`, `psnr` or `pure`, and no `operator`; and otherwise "refined".
        density: The fraction of the pixels, or of a mesh's nodes, to keep. The default is 0.1.
        count: Their number, in place of `density`.
        bytes: A ceiling on the size of the whole file.
        ratio: That ceiling as a compression ratio, against 8 bits a sample.
        quality: From 0 to 100, on about the scale of cwebp and avifenc.
        psnr: The decibels to reach. Noise is kept, unless `sigma` or `noise` is given.
        pure: Let "adaptive" store its mesh alone, with no layer of texture.
        max_error: A bound on each value's error: a number in the data's units, or a share of
            their range such as "0.1%". It implies `units`.
        alpha: α, the length of a heat step, in pixels².
        p: The exponent of the error that "lp-adj-t" and "lp-adj-h" choose their mask for.
        steps: N, the number of heat steps of Algorithm 1.
        batch: The nodes that a step adds or removes; below 1, a fraction of all, the paper's q.
        law: The density of soft thresholding: "proportional", or the paper's "fat-pixel".
        sigma: The noise level on the scale 0 to 1 or in `units`, or "auto". 0 keeps the noise.
        noise: The kind to remove: "auto", "white", "camera", "poisson" or "impulse".
        effort: The time to spend: "fast", "normal" or "max".
        operator: The equation that fills in: "laplace", the default, "biharmonic" or "eed".
        tonal: Store the least-squares values on the mask.
        bits: The precision of the stored values, from 1 to 16. The default follows the image.
        seed: The seed of the random numbers. The default is 0.
        mesh: A `TriangleMesh`, a path or a pair (points, triangles), in place of the pixels.
        fit: How `mesh` is laid over the image: "stretch", the default, "contain" or "none".
        transfer: How the image gets onto `mesh`: "project", the default, or "interpolate".
        fill: The value of the pixels outside `mesh`, from 0, the default, to 1.
        units: Keep the data's own units, sample type and gaps, rather than scale to [0, 1].
        nodata: The sample that marks gaps. It implies `units`.
        volume: True, or the spacing, if the first three axes are a 3D image. It implies `units`.
        series: The path of an .xdmf file that gets the steps of the run, for ParaView.
        petsc_options: :doc:`PETSc options </docs/commands>`, such as ``{"pc_type": "lu"}``.
        comm: The ranks that all make this call, by default `MPI.COMM_WORLD`. They pass the same
            options, rank 0's image is used, and every rank gets the result.
        progress: A function that is called with the name of a stage and the fraction done.

    Returns:
        The compressed image, exactly as its file would hold it.

    Raises:
        InputError: The image, the mesh or an option cannot be used, or no file fits the ceiling.
        OutputError: `series` cannot be written.
        SolverError: A solve did not converge.

    References:
        Belhachmi and Jacumin, Section 2; and Section 4 for "l2-inc-t-e", "spar" and "dens".

    Example:
        >>> import skimage.data
        >>> from fem_inpaint import encode
        >>> image = skimage.data.camera()[100:140, 200:250]
        >>> encode(image, "l2-inc-t", density=0.1, alpha=0.3, batch=20)
        <Encoded (40, 50) by l2-inc-t: 200 points>
        >>> len(encode(image, ratio=10, effort="fast").to_bytes()) <= image.size / 10
        True
    """
    settings = call_settings("encode", locals())
    with solving(comm, petsc_options) as comm:
        read = partial(as_picture, image, units=settings.in_units, nodata=nodata, volume=volume)
        return compress(encoding_job(read, settings, comm, progress), named=method is not None)


def encoding_job(
    read: Callable[[], Picture], settings: Settings, comm: Comm, progress: Progress
) -> Job:
    """The job for the picture that rank 0 reads.

    A mask on its pixels is chosen from each rank's own rows. All else needs it whole on every rank.
    """

    def prepared() -> Picture:
        return for_encoding(read(), settings)

    needs_whole = any(x is not None for x in (settings.mesh, settings.sigma, settings.noise))
    if needs_whole or settings.method.start is None:
        return new_job(on_root(comm, prepared), settings, comm, progress)
    picture = DistributedPicture.scattered(kept_on_root(comm, prepared), comm)
    return replace(new_job(picture.outline(), settings, comm, progress), distributed=picture)


def compress(job: Job, *, named: bool) -> Encoded:
    """`encode`, for a job. A method that the user `named` is always used."""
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
        return wrapped(encode_job(job))
    from fem_inpaint.pictures.lossless import lossless_or_lossy

    return wrapped(lossless_or_lossy(job))
