"""From a job to a payload: a pure mesh, or a mesh with a texture."""

from dataclasses import replace
from typing import Any

from fem_inpaint.io.image.metrics import psnr
from fem_inpaint.pictures.adaptive.budget import ByteBudget, smallest
from fem_inpaint.pictures.adaptive.delaunay.triangulation import check_extent
from fem_inpaint.pictures.adaptive.method import adaptive
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.pictures.adaptive.texture.layers import SHORTEST_SIDE
from fem_inpaint.pictures.adaptive.texture.payload import TexturedVertices
from fem_inpaint.pictures.adaptive.texture.search.aims import Aim, Quality, Size
from fem_inpaint.pictures.adaptive.texture.search.method import layered
from fem_inpaint.pictures.adaptive.vertices.payload import Vertices, pack
from fem_inpaint.pictures.budget import too_small
from fem_inpaint.pictures.job import Job
from fem_inpaint.pictures.payload import Payload
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.ranks import on_root

_FEWEST_BYTES = 200
"""In a smaller payload, a texture would not earn its header."""
_THUMBNAIL = 2 * 256**2
_HANDICAPS = {"fast": 0.0, "normal": 0.3, "max": 0.4}
"""The decibels that a pure mesh catches up with more effort."""


def encode(job: Job) -> Payload:
    settings, pixels = job.settings, job.picture.pixels
    check_extent(*pixels.shape[:2])
    if settings.density is not None:
        return _of_density(job)
    if settings.bits:
        asked = "within a byte budget" if job.limit else f"with {settings.flag}psnr"
        raise InputError(f"{asked}, adaptive sets the precision: drop {settings.flag}bits")
    return _of_size(job) if job.limit else _of_quality(job)


def _of_density(job: Job) -> Vertices:
    settings, pixels = job.settings, job.picture.pixels
    points, corners = settings.count(pixels.shape[0] * pixels.shape[1]), len(smallest(pixels).sites)
    if points < corners:
        raise InputError(
            f"a density of {settings.density:g} is too low: "
            f"an adaptive mesh needs the image's {corners} corners"
        )
    return _pure(job, points=points, bits=settings.bits or job.picture.precision)


def _of_size(job: Job) -> Payload:
    assert job.limit
    room, pixels = job.limit.room, job.picture.pixels
    if job.limit.total < (least := job.limit.size(Vertices(**vars(smallest(pixels))))):
        raise too_small(job.limit.total, least)
    if room < _FEWEST_BYTES or not _may_have_texture(job):
        return _pure(job, max_bytes=room)
    target = Target(pixels, overshoot=True)
    budget = ByteBudget(target, room, lambda mesh: len(pack(mesh)))
    if lossless := on_root(job.comm, budget.without_search):
        return Vertices(**vars(lossless))
    if target.area <= _THUMBNAIL:
        return _better_kind(job, Size(budget.limit), room)
    return _layered(job, target, Size(budget.limit)) or _pure(job, max_bytes=room)


def _better_kind(job: Job, aim: Size, room: int) -> Payload:
    """On a small image a mesh is annealed so long that it may do best alone. Try both quickly."""
    pixels, quick = job.picture.pixels, replace(job, settings=job.settings.changed(effort="fast"))
    pure = _pure(quick, max_bytes=room)
    both = _layered(quick, Target(pixels, overshoot=True), aim) or pure
    lead = psnr(both.reconstruct(None, job.progress), pixels) - psnr(pure.render(), pixels)
    wins = job.comm.bcast(lead > _HANDICAPS[job.settings.effort])
    if job.settings.effort == "fast":
        return both if wins else pure
    found = _layered(job, Target(pixels, overshoot=True), aim) if wins else None
    return found or _pure(job, max_bytes=room)


def _of_quality(job: Job) -> Payload:
    pixels = job.picture.pixels
    aim = Quality(job.picture, job.settings.psnr)
    if aim.is_reached((flat := Vertices(**vars(smallest(pixels)))).render()):
        return flat
    found = _layered(job, Target(pixels, overshoot=True), aim) if _may_have_texture(job) else None
    failing = len(flat.packed)
    if found and _FEWEST_BYTES <= len(found.packed) < pixels.size // 4:
        if pixels[..., 0].size > _THUMBNAIL:
            return found
        failing = 2 * len(found.packed) // 3  # A pure mesh may win, but not by more.
    # A pure mesh has no one dial for its quality, so its size is found by bisection.
    best = found or _pure(job, max_bytes=2**62)
    if not found and not aim.is_reached(best.reconstruct(None, job.progress)):
        raise InputError(
            f"a PSNR of {job.settings.psnr:g} dB is past the precision of the stored values"
        )
    enough, size = len(best.packed), len(best.packed) - 1 if found else None
    while enough > 1.02 * failing + 1:
        size = size or max(round((failing * enough) ** 0.5), failing + 1)
        mesh = _pure(job, max_bytes=size)
        if aim.is_reached(mesh.render()):
            best, enough = mesh, len(mesh.packed)
        else:
            failing = size
        size = None
    return best


def _may_have_texture(job: Job) -> bool:
    return not job.settings.pure and min(job.picture.pixels.shape[:2]) >= SHORTEST_SIDE


def _layered(job: Job, target: Target, aim: Aim) -> TexturedVertices | None:
    data = layered(target, aim, **_common(job))
    return None if data is None else TexturedVertices.unpack(data, target.shape)


def _pure(job: Job, **goal: Any) -> Vertices:
    mesh = adaptive(
        job.picture.pixels, size_of=lambda mesh: len(pack(mesh)), **goal, **_common(job)
    )
    return Vertices(**vars(mesh))


def _common(job: Job) -> dict[str, Any]:
    settings = job.settings
    return {
        "effort": settings.effort,
        "seed": settings.seed,
        "comm": job.comm,
        "progress": job.progress,
    }
