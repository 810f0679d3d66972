"""The default denoiser as a method. It also runs before every encoder that takes `sigma`."""

from dataclasses import replace

import numpy as np

from fem_inpaint.io.image.picture import Picture, colours
from fem_inpaint.noise.denoiser import Denoiser, planes
from fem_inpaint.noise.diagnosis import diagnose
from fem_inpaint.noise.exposure import Exposure, expose
from fem_inpaint.noise.impulses.polish import polish
from fem_inpaint.noise.impulses.search import find_impulses
from fem_inpaint.noise.model import Model
from fem_inpaint.noise.white import White
from fem_inpaint.pictures.impulses import fill_impulses
from fem_inpaint.pictures.job import Job
from fem_inpaint.pictures.settings import Settings
from fem_inpaint.runtime.ranks import on_root

_NEGLIGIBLE = 1e-5  # Less than a 16-bit step, and near the round-off of single precision.
_WORTH_POLISHING = 0.002  # The share of impulses.


def denoise(job: Job) -> Picture:
    """Fill in the impulses, then filter what noise is left. `job.facts` learn what was found."""
    kind, sigma = _asked(job.settings)
    job.facts |= {"sigma": 0.0, "noise": "none", "impulses": 0.0}
    if sigma == 0 and kind != "impulse":
        return job.picture
    picture, exposure, holes = job.picture, _exposure(job.picture), None
    if kind != "white":
        holes = on_root(job.comm, lambda: find_impulses(exposure, insist=kind == "impulse"))
    if holes is not None:
        job.facts |= {"noise": "impulse", "impulses": float(holes.mean())}
        values = colours(picture.pixels)[..., : len(holes)]
        picture = picture.with_colours(fill_impulses(values, holes, job.comm, job.progress))
        exposure = replace(_exposure(picture), filled=holes.mean())  # Hot pixels skewed the first.
    scale = exposure.white * picture.span
    model = on_root(job.comm, lambda: _model(job, exposure, scale))
    if model is not None and model.sigma >= _NEGLIGIBLE:
        job.facts["noise"] = model.kind if holes is None else f"impulse+{model.kind}"
        job.facts["sigma"] = model.sigma * scale if sigma is None else sigma
        denoiser = Denoiser(job.settings.effort, job.comm, job.progress)
        u = model.remove(planes(exposure.values), denoiser)
        return picture.with_colours(exposure.white * np.moveaxis(u, 0, 2))
    if holes is not None and holes.mean() > _WORTH_POLISHING:
        return picture.with_colours(polish(colours(picture.pixels)[..., : len(holes)], holes))
    return picture


def _asked(settings: Settings) -> tuple[str, float | None]:
    """The kind of noise, and its level if that is given. A level alone means white."""
    kind = settings.options.get("noise") or "auto"
    if settings.sigma in (None, "auto"):
        return kind, None
    return "white" if kind == "auto" else kind, float(settings.sigma)


def _exposure(picture: Picture) -> Exposure:
    return expose(picture.pixels, picture.visible, clipped=picture.units is None)


def _model(job: Job, exposure: Exposure, scale: float) -> Model | None:
    """`scale` takes a level from the exposure's units to the user's."""
    kind, sigma = _asked(job.settings)
    if sigma is None:
        encoding = job.settings.method.encode is not None
        return diagnose(exposure, "auto" if kind == "impulse" else kind, sure=encoding)
    if kind in ("camera", "poisson") and (model := diagnose(exposure, kind)):
        return model.with_sigma(sigma / scale)
    return White(sigma / scale, exposure.clipped)
