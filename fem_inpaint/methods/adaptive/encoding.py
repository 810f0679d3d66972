"""From a job to the goal that `adaptive` takes."""

from typing import Any

from fem_inpaint.codec.vertices.payload import Vertices, pack
from fem_inpaint.methods.adaptive.budget import smallest
from fem_inpaint.methods.adaptive.method import adaptive
from fem_inpaint.methods.budget import too_small
from fem_inpaint.methods.job import Job
from fem_inpaint.runtime.errors import InputError


def encode(job: Job) -> Vertices:
    result = adaptive(
        job.picture.pixels,
        size_of=lambda candidate: len(pack(candidate)),
        effort=job.settings.effort,
        seed=job.settings.seed,
        comm=job.comm,
        progress=job.progress,
        **_goal(job),
    )
    return Vertices(**vars(result))


def _goal(job: Job) -> dict[str, Any]:
    settings, limit, pixels = job.settings, job.limit, job.picture.pixels
    least = Vertices(**vars(smallest(pixels)))
    if limit is None:
        points = settings.count(pixels.shape[0] * pixels.shape[1])
        if points < len(least.values):
            raise InputError(
                f"a density of {settings.density:g} is too low: "
                f"an adaptive mesh needs the image's {len(least.values)} corners"
            )
        return {"points": points, "bits": settings.bits or job.picture.depth}
    if settings.bits:
        raise InputError(
            f"within a byte budget, adaptive sets the precision: drop {settings.flag}bits"
        )
    if limit.total < limit.size(least):
        raise too_small(limit.total, limit.size(least))
    return {"max_bytes": limit.room}
