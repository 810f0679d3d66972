"""The default denoiser as a method. It also runs before every encoder that takes `sigma`."""

from dataclasses import replace

import numpy as np

from fem_inpaint.io.image.picture import Picture, colours
from fem_inpaint.noise.denoiser import Denoiser, planes
from fem_inpaint.noise.diagnosis import NoiseModel, diagnose
from fem_inpaint.noise.impulses.correction import correct_along_edges
from fem_inpaint.noise.impulses.detection import find_impulses
from fem_inpaint.noise.scaled_image import ScaledImage, scale_image
from fem_inpaint.noise.white import WhiteNoise
from fem_inpaint.pictures.impulses import fill_impulses
from fem_inpaint.pictures.job import Job
from fem_inpaint.pictures.settings import Settings
from fem_inpaint.runtime.ranks import on_root

_NEGLIGIBLE = 1e-5  # Less than a 16-bit step, and near the round-off of single precision.
_WORTH_CORRECTING = 0.002  # The share of impulses.


def denoise(job: Job) -> Picture:
    """Fill in the impulses, then filter what noise is left. `job.facts` get what was found."""
    kind, sigma = _requested(job.settings)
    job.facts |= {"sigma": 0.0, "noise": "none", "impulses": 0.0}
    if sigma == 0 and kind != "impulse":
        return job.picture
    picture, image, holes = job.picture, _scaled(job.picture), None
    if kind != "white":
        holes = on_root(job.comm, lambda: find_impulses(image, force=kind == "impulse"))
    if holes is not None:
        job.facts |= {"noise": "impulse", "impulses": float(holes.mean())}
        values = colours(picture.pixels)[..., : len(holes)]
        picture = picture.with_colours(fill_impulses(values, holes, job.comm, job.progress))
        image = replace(_scaled(picture), filled=holes.mean())  # Hot pixels skewed the first.
    scale = image.white * picture.span
    model = on_root(job.comm, lambda: _model(job, image, scale))
    if model is not None and model.sigma >= _NEGLIGIBLE:
        job.facts["noise"] = model.kind if holes is None else f"impulse+{model.kind}"
        job.facts["sigma"] = model.sigma * scale if sigma is None else sigma
        denoiser = Denoiser(job.settings.effort, job.comm, job.progress)
        u = model.remove(planes(image.values), denoiser)
        return picture.with_colours(image.white * np.moveaxis(u, 0, 2))
    if holes is not None and holes.mean() > _WORTH_CORRECTING:
        values = colours(picture.pixels)[..., : len(holes)]
        return picture.with_colours(correct_along_edges(values, holes))
    return picture


def _requested(settings: Settings) -> tuple[str, float | None]:
    """The kind of noise, and its level if that is given. A level alone means white."""
    kind = settings.options.get("noise") or "auto"
    if settings.sigma in (None, "auto"):
        return kind, None
    return "white" if kind == "auto" else kind, float(settings.sigma)


def _scaled(picture: Picture) -> ScaledImage:
    return scale_image(picture.pixels, picture.visible, clipped=picture.units is None)


def _model(job: Job, image: ScaledImage, scale: float) -> NoiseModel | None:
    """The noise to remove. `scale` takes a level from the units of `image` to the user's."""
    kind, sigma = _requested(job.settings)
    if sigma is None:
        encoding = job.settings.method.encode is not None
        return diagnose(image, "auto" if kind == "impulse" else kind, strict=encoding)
    if kind in ("camera", "poisson") and (model := diagnose(image, kind)):
        return model.with_sigma(sigma / scale)
    return WhiteNoise(sigma / scale, image.clipped)
