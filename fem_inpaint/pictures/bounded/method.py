"""`--max-error` on an image: multilevel prediction, guided by an adaptive mesh if that pays."""

import math
from dataclasses import replace

import numpy as np

from fem_inpaint.fields.coder.bounds import Bounds, Extremes
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.pictures.adaptive.vertices.payload import pack
from fem_inpaint.pictures.bounded.payload import BoundedRaster
from fem_inpaint.pictures.bounded.tiles import pack_tiles
from fem_inpaint.pictures.job import Job
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.tolerance import as_tolerance

# The shares of the unguided size to try on a mesh, while that gains. Above a certain number of
# bits a pixel, the file is mostly texture or noise, and a mesh takes long and gains nothing.
_SHARES = (0.15, 0.4)
_MOST_BITS = {"fast": 0.0, "normal": 1.0, "max": math.inf}
_SMALLEST_GUIDE = 64


def encode(job: Job) -> BoundedRaster:
    picture, units = job.picture, job.picture.units
    if job.settings.max_error is None or units is None:
        option = "--max-error" if job.settings.flag else "max_error"
        raise InputError(f"method ladder needs {option}")
    samples = _filled(picture)
    gaps = picture.gaps
    valid = samples.reshape(-1, samples.shape[2]) if gaps is None else samples[~gaps]
    bounds = Bounds.of(samples.dtype, Extremes.of(valid), as_tolerance(job.settings.max_error))

    def guided_by(guide: bytes) -> BoundedRaster:
        empty = BoundedRaster(samples.shape, units, bounds, guide, [])
        blocks = pack_tiles(
            samples, bounds, empty.rendered_guide(), gaps, units.nodata, job.comm, job.progress
        )
        return replace(empty, blocks=blocks)

    best = guided_by(b"")
    alone, pixels = len(best.packed), math.prod(samples.shape[:2])
    if 2 * _SMALLEST_GUIDE < alone < _MOST_BITS[job.settings.effort] * pixels / 8:
        for share in _SHARES:
            try:
                guide = _guide_mesh(job, max(int(share * alone), _SMALLEST_GUIDE))
            except InputError:  # The image is past the limits of `adaptive`.
                break
            if len((other := guided_by(guide)).packed) >= len(best.packed):
                break
            best = other
    return best


def _filled(picture: Picture) -> np.ndarray:
    """The samples in their own type, continued smoothly into the gaps."""
    assert picture.units is not None
    units, gaps = replace(picture.units, nodata=None), picture.gaps
    if picture.samples is None:
        return units.to_samples(units.to_values(picture.pixels), None)
    samples = picture.samples.copy()
    if gaps is not None:
        samples[gaps] = units.to_samples(units.to_values(picture.pixels[gaps][None]), None)[0]
    return samples


def _guide_mesh(job: Job, size: int) -> bytes:
    from fem_inpaint.pictures.adaptive.method import adaptive

    return pack(
        adaptive(
            job.picture.pixels,
            max_bytes=size,
            effort="fast",
            comm=job.comm,
            progress=job.progress,
        )
    )
