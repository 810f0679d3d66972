"""From a job to a payload: a pure mesh, or a mesh with a texture."""

from dataclasses import replace
from typing import Any

from fem_inpaint.io.image.metrics import l2_error
from fem_inpaint.pictures.adaptive.budget import ByteBudget, flat_mesh
from fem_inpaint.pictures.adaptive.clear_pixels import encode_keeping_clear
from fem_inpaint.pictures.adaptive.delaunay.triangulation import check_extent
from fem_inpaint.pictures.adaptive.goals import Goal, PsnrGoal, QualityGoal, SizeGoal
from fem_inpaint.pictures.adaptive.layered import layered
from fem_inpaint.pictures.adaptive.method import adaptive, mesh_at
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.pictures.adaptive.texture.layers import SHORTEST_SIDE
from fem_inpaint.pictures.adaptive.texture.payload import TexturedVertices
from fem_inpaint.pictures.adaptive.texture.search.quantiser import lambda_at
from fem_inpaint.pictures.adaptive.vertices.payload import Vertices
from fem_inpaint.pictures.band_groups import encode_in_groups
from fem_inpaint.pictures.budget import UnreachableError, too_small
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
    if settings.density is not None or settings.options.get("count"):
        return _of_density(job)
    if settings.bits:
        option = "psnr" if settings.quality is None else "quality"
        asked = "within a byte budget" if job.limit else f"with {settings.flag}{option}"
        raise InputError(f"{asked}, adaptive sets the precision: drop {settings.flag}bits")
    lossy = _of_size if job.limit else _of_psnr if settings.quality is None else _of_quality
    if job.picture.has_opacity and not settings.pure and not pixels[..., -1].all():
        return encode_keeping_clear(job, lossy)
    return lossy(job)


def _of_density(job: Job) -> Vertices:
    settings, pixels = job.settings, job.picture.pixels
    points, corners = settings.count(pixels[..., 0].size), len(flat_mesh(pixels).sites)
    if points < corners:
        asked = f"density of {settings.density:g}" if settings.density else f"count of {points}"
        raise InputError(
            f"a {asked} is too low: an adaptive mesh needs the image's {corners} corners"
        )
    return _pure(job, points=points, bits=settings.bits or job.picture.precision)


def _of_size(job: Job) -> Payload:
    assert job.limit
    room, pixels = job.limit.room, job.picture.pixels
    if job.limit.total < (least := job.limit.size(flat_mesh(pixels))):
        raise too_small(job.limit.total, least)
    if room < _FEWEST_BYTES or not _may_have_texture(job):
        return _pure(job, max_bytes=room)
    budget = ByteBudget(Target(pixels, overshoot=True), room)
    if exact := on_root(job.comm, budget.trivial_fit):
        return Vertices.of(exact)
    return _best(job, SizeGoal(budget.limit))


def _of_psnr(job: Job) -> Payload:
    goal, flat = PsnrGoal(job.picture, job.settings.psnr), flat_mesh(job.picture.pixels)
    return flat if goal.margin(flat.render()) >= 0 else _best(job, goal)


def _of_quality(job: Job) -> Payload:
    return _best(job, QualityGoal(job.settings.quality, job.picture.peak))


def _best(job: Job, goal: Goal) -> Payload:
    found = _better_kind(job, goal) if _may_have_texture(job) else _pure_at(job, goal)
    if found is None:  # A pure mesh meets any other goal.
        asked = f"a PSNR of {job.settings.psnr:g} dB"
        raise UnreachableError(f"{asked} is past the precision of the stored values")
    return found


def _better_kind(job: Job, goal: Goal) -> Payload | None:
    """A mesh with a texture, unless a quick trial on a small image shows that a pure one wins."""
    effort, (height, width, _) = job.settings.effort, job.picture.pixels.shape
    if height * width <= _THUMBNAIL:
        quick = replace(job, settings=job.settings.changed(effort="fast"))
        pure, both = _pure_at(quick, goal), _layered(quick, goal)
        wins = both and (not pure or job.comm.bcast(_texture_wins(job, goal, both, pure)))
        if effort == "fast":
            return both if wins else pure
        if not wins:
            return _pure_at(job, goal)
    return _layered(job, goal) or _pure_at(job, goal)


def _texture_wins(job: Job, goal: Goal, both: TexturedVertices, pure: Vertices) -> bool:
    """Whether `both` has the smaller error + λ × bits, by more than effort will change."""
    pixels, saved = job.picture.pixels, 0.0
    if not isinstance(goal, SizeGoal):
        lambda_ = lambda_at(pixels.shape[2], both.layers.scale)
        saved = lambda_ * 8 * (len(pure.packed) - len(both.packed))
    with_texture = l2_error(both.reconstruct(None, job.progress), pixels) ** 2
    handicap = 10 ** (_PURE_GAINS[job.settings.effort] / 10)
    return handicap * with_texture < l2_error(pure.render(), pixels) ** 2 + saved


def _may_have_texture(job: Job) -> bool:
    return not job.settings.pure and min(job.picture.pixels.shape[:2]) >= SHORTEST_SIDE


def _layered(job: Job, goal: Goal) -> TexturedVertices | None:
    target = Target(job.picture.pixels, overshoot=True)
    data = layered(target, goal, **_common(job))
    return None if data is None else TexturedVertices.unpack(data, target.shape)


def _pure_at(job: Job, goal: Goal) -> Vertices | None:
    if isinstance(goal, SizeGoal):
        return _pure(job, max_bytes=goal.most_bytes)
    mesh = mesh_at(Target(job.picture.pixels, overshoot=True), goal, **_common(job))
    return None if mesh is None else Vertices.of(mesh)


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
