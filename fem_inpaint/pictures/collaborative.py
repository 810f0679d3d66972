"""The default denoiser as a method. It also runs before every encoder that takes `sigma`."""

from dataclasses import replace

import numpy as np

from fem_inpaint.core.operators.table import Equation
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.units import offset_and_span
from fem_inpaint.noise.denoiser import Denoiser, part_of, planes
from fem_inpaint.noise.diagnosis import NoiseModel, diagnose
from fem_inpaint.noise.impulses.correction import correct_along_edges
from fem_inpaint.noise.impulses.detection import find_impulses
from fem_inpaint.noise.scaled_image import ScaledImage, scale_image
from fem_inpaint.noise.white import WhiteNoise
from fem_inpaint.pictures.job import Job
from fem_inpaint.pictures.settings import Settings
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import SetupError
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm, on_root

_NEGLIGIBLE = 1e-5  # Less than a 16-bit step, and near the round-off of single precision.
_STRONGEST = 1e3  # Times the range. A higher level removes no more, and its square may overflow.
_WORTH_CORRECTING = 0.002  # The share of impulses.


def denoise(job: Job) -> Picture:
    """The picture without its noise, or itself if it has none. `job.facts` get what was found."""
    kind, sigma = _requested(job.settings)
    job.facts |= {"sigma": 0.0, "noise": "none", "impulses": 0.0}
    if sigma == 0 and kind != "impulse":
        return job.picture
    return _band_by_band(job) if job.picture.is_multiband else _grey_or_rgb(job)


def _band_by_band(job: Job) -> Picture:
    """Bands may measure different things, so each has its own range, gaps and noise."""
    picture, found = job.picture, []
    values = picture.colours.copy()
    count = values.shape[2]
    for k in range(count):
        band = picture.bands(slice(k, k + 1))
        if band.missing is not None and band.missing.all():
            continue
        offset, span = 0.0, 1.0
        if band.units is not None:
            offset, span = offset_and_span(band.pixels)
            units = replace(band.units, span=span * band.units.span)
            band = replace(band, pixels=(band.pixels - offset) / span, units=units)
        progress = part_of(job.progress, k / count, (k + 1) / count)
        part = replace(job, picture=band, progress=progress, facts={})
        if (result := denoise(part)) is not band:
            values[..., k] = offset + span * result.pixels[..., 0]
            found.append(part.facts)
    if not found:
        return picture
    strongest = max(found, key=lambda facts: facts["sigma"])
    job.facts |= strongest | {"impulses": sum(facts["impulses"] for facts in found) / count}
    return picture.with_colours(values)


def _grey_or_rgb(job: Job) -> Picture:
    """Fill in the impulses, then filter what noise is left."""
    kind, sigma = _requested(job.settings)
    picture, image, holes = job.picture, _scaled(job.picture), None
    if kind != "white":
        holes = on_root(job.comm, lambda: find_impulses(image, force=kind == "impulse"))
    if holes is not None:
        job.facts |= {"noise": "impulse", "impulses": float(holes.mean())}
        values = picture.colours[..., : len(holes)]
        picture = picture.with_colours(_fill_impulses(values, holes, job))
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
        values = picture.colours[..., : len(holes)]
        return picture.with_colours(correct_along_edges(values, holes))
    return picture


def _requested(settings: Settings) -> tuple[str, float | None]:
    """The kind of noise, and its level if that is given. A level alone means white."""
    kind = settings.options.get("noise") or "auto"
    if settings.sigma in (None, "auto"):
        return kind, None
    return "white" if kind == "auto" else kind, float(settings.sigma)


def _scaled(picture: Picture) -> ScaledImage:
    return scale_image(picture.colours, picture.visible, clipped=picture.units is None)


def _model(job: Job, image: ScaledImage, scale: float) -> NoiseModel | None:
    """The noise to remove. `scale` takes a level from the units of `image` to the user's."""
    kind, sigma = _requested(job.settings)
    if sigma is None:
        encoding = job.settings.method.encode is not None
        return diagnose(image, "auto" if kind == "impulse" else kind, strict=encoding)
    sigma = min(sigma / scale, _STRONGEST)
    if kind in ("camera", "poisson") and (model := diagnose(image, kind)):
        return model.with_sigma(sigma)
    return WhiteNoise(sigma, image.clipped)


def _fill_impulses(values: Floats, holes: Booleans, job: Job) -> Floats:
    """(H, W, C) values, with the (C, H, W) `holes` inpainted within the range of the rest."""
    try:
        with solving(job.comm) as comm:
            job.progress("inpainting", 0)
            filled = _inpaint(values, holes, comm, job.progress)
            job.progress("inpainting", 1)
    except SetupError as error:
        raise SetupError(f"the image has impulses, which are inpainted, but {error}") from error
    known = values[~np.moveaxis(holes, 0, 2)]
    return filled.clip(known.min(), known.max(), out=filled)


def _inpaint(values: Floats, holes: Booleans, comm: Comm, progress: Progress) -> Floats:
    equation = Equation("biharmonic")
    equation.check_memory(values.shape, comm)
    from fem_inpaint.grid.pixels.space import PixelSpace

    space = PixelSpace(values.shape, comm)
    biharmonic = equation.on(space)
    u = space.from_pixels(values).copy()
    if (holes == holes[0]).all():
        return space.to_pixels(biharmonic(space.nodes.owned(~holes[0].ravel()), u))
    for c, plane in enumerate(holes):
        progress("inpainting", c / len(u))
        u[c] = biharmonic(space.nodes.owned(~plane.ravel()), u[c])
    return space.to_pixels(u)
