"""From a job to a payload: a pure mesh, or a mesh with a texture."""

from dataclasses import replace
from typing import Any

from fem_inpaint.io.image.metrics import psnr
from fem_inpaint.pictures.adaptive.budget import ByteBudget, flat_mesh
from fem_inpaint.pictures.adaptive.delaunay.triangulation import check_extent
from fem_inpaint.pictures.adaptive.method import adaptive
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.pictures.adaptive.texture.layers import SHORTEST_SIDE
from fem_inpaint.pictures.adaptive.texture.payload import TexturedVertices
from fem_inpaint.pictures.adaptive.texture.search.goals import Goal, PsnrGoal, SizeGoal
from fem_inpaint.pictures.adaptive.texture.search.stages import layered
from fem_inpaint.pictures.adaptive.vertices.payload import Vertices
from fem_inpaint.pictures.band_groups import encode_in_groups
from fem_inpaint.pictures.budget import too_small
from fem_inpaint.pictures.job import Job
from fem_inpaint.pictures.payload import Payload
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.ranks import on_root

_FEWEST_BYTES = 200
"""In a smaller payload, a texture does not repay its header."""
_THUMBNAIL = 2 * 256**2
_PURE_GAINS = {"fast": 0.0, "normal": 0.3, "max": 0.4}
"""The decibels that a pure mesh gains on a textured one, from `fast` to each effort."""


def encode(job: Job) -> Payload:
    settings, pixels = job.settings, job.picture.pixels
    check_extent(*pixels.shape[:2])
    if pixels.shape[2] > 4:
        return encode_in_groups(job, encode)
    if settings.density is not None:
        return _of_density(job)
    if settings.bits:
        asked = "within a byte budget" if job.limit else f"with {settings.flag}psnr"
        raise InputError(f"{asked}, adaptive sets the precision: drop {settings.flag}bits")
    return _of_size(job) if job.limit else _of_psnr(job)


def _of_density(job: Job) -> Vertices:
    settings, pixels = job.settings, job.picture.pixels
    points, corners = (
        settings.count(pixels.shape[0] * pixels.shape[1]),
        len(flat_mesh(pixels).sites),
    )
    if points < corners:
        raise InputError(
            f"a density of {settings.density:g} is too low: "
            f"an adaptive mesh needs the image's {corners} corners"
        )
    return _pure(job, points=points, bits=settings.bits or job.picture.precision)


def _of_size(job: Job) -> Payload:
    assert job.limit
    room, pixels = job.limit.room, job.picture.pixels
    if job.limit.total < (least := job.limit.size(flat_mesh(pixels))):
        raise too_small(job.limit.total, least)
    if room < _FEWEST_BYTES or not _may_have_texture(job):
        return _pure(job, max_bytes=room)
    target = Target(pixels, overshoot=True)
    budget = ByteBudget(target, room)
    if lossless := on_root(job.comm, budget.trivial_fit):
        return Vertices.of(lossless)
    if target.area <= _THUMBNAIL:
        return _better_kind(job, SizeGoal(budget.limit), room)
    return _layered(job, target, SizeGoal(budget.limit)) or _pure(job, max_bytes=room)


def _better_kind(job: Job, goal: SizeGoal, room: int) -> Payload:
    """A pure mesh or a textured one, by a quick trial: on a small image either may be better."""
    pixels, quick = job.picture.pixels, replace(job, settings=job.settings.changed(effort="fast"))
    pure = _pure(quick, max_bytes=room)
    both = _layered(quick, Target(pixels, overshoot=True), goal) or pure
    lead = psnr(both.reconstruct(None, job.progress), pixels) - psnr(pure.render(), pixels)
    wins = job.comm.bcast(lead > _PURE_GAINS[job.settings.effort])
    if job.settings.effort == "fast":
        return both if wins else pure
    found = _layered(job, Target(pixels, overshoot=True), goal) if wins else None
    return found or _pure(job, max_bytes=room)


def _of_psnr(job: Job) -> Payload:
    pixels = job.picture.pixels
    goal = PsnrGoal(job.picture, job.settings.psnr)
    if goal.is_reached((flat := flat_mesh(pixels)).render()):
        return flat
    found = _layered(job, Target(pixels, overshoot=True), goal) if _may_have_texture(job) else None
    failing = len(flat.packed)
    if found and _FEWEST_BYTES <= len(found.packed) < pixels.size // 4:
        if pixels[..., 0].size > _THUMBNAIL:
            return found
        failing = 2 * len(found.packed) // 3  # A pure mesh may win, but not by more.
    # A pure mesh has no one parameter for its PSNR, so its size is found by bisection.
    best = found or _pure(job, max_bytes=2**62)
    if not found and not goal.is_reached(best.reconstruct(None, job.progress)):
        raise InputError(
            f"a PSNR of {job.settings.psnr:g} dB is past the precision of the stored values"
        )
    enough, size = len(best.packed), len(best.packed) - 1 if found else None
    while enough > 1.02 * failing + 1:
        size = size or max(round((failing * enough) ** 0.5), failing + 1)
        mesh = _pure(job, max_bytes=size)
        if goal.is_reached(mesh.render()):
            best, enough = mesh, len(mesh.packed)
        else:
            failing = size
        size = None
    return best


def _may_have_texture(job: Job) -> bool:
    return not job.settings.pure and min(job.picture.pixels.shape[:2]) >= SHORTEST_SIDE


def _layered(job: Job, target: Target, goal: Goal) -> TexturedVertices | None:
    data = layered(target, goal, **_common(job))
    return None if data is None else TexturedVertices.unpack(data, target.shape)


def _pure(job: Job, **budget: Any) -> Vertices:
    return Vertices.of(adaptive(job.picture.pixels, **budget, **_common(job)))


def _common(job: Job) -> dict[str, Any]:
    settings = job.settings
    return {
        "effort": settings.effort,
        "seed": settings.seed,
        "comm": job.comm,
        "progress": job.progress,
    }
