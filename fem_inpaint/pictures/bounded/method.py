"""`--max-error` on an image: multilevel prediction, guided by an adaptive mesh if that pays."""

import math
from dataclasses import replace

import numpy as np

from fem_inpaint.fields.coder.bounds import Bounds, Extremes
from fem_inpaint.io.image.geometry import unstacked
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.pictures.adaptive.vertices.payload import pack
from fem_inpaint.pictures.bounded.payload import BoundedRaster
from fem_inpaint.pictures.bounded.tiles import pack_tiles
from fem_inpaint.pictures.job import Job
from fem_inpaint.runtime.arrays import Booleans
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
    samples, gaps = _filled(picture)
    valid = samples if gaps is None else np.where(gaps, np.nan, samples)
    extremes = Extremes.of(valid.reshape(-1, samples.shape[2]))
    max_error = 0 if picture.appearance.holds_labels else job.settings.max_error
    bounds = Bounds.of(samples.dtype, extremes, as_tolerance(max_error))
    if (volume := picture.appearance.volume) and volume.step:
        # A NIfTI file rounds the result to whole steps again, which must not break the bound.
        error = min(bounds.error, (bounds.error // volume.step + 0.49) * volume.step)
        bounds = Bounds.of(samples.dtype, extremes, as_tolerance(error))
    array, holes = unstacked(samples, volume), None if gaps is None else unstacked(gaps, volume)

    def guided_by(guide: bytes) -> BoundedRaster:
        empty = BoundedRaster(samples.shape, units, bounds, guide, [], volume)
        blocks = pack_tiles(
            array, bounds, empty.rendered_guide(), holes, units.nodata, job.comm, job.progress
        )
        return replace(empty, blocks=blocks)

    best = guided_by(b"")
    alone, pixels = len(best.packed), math.prod(samples.shape[:2])
    most_bits = _MOST_BITS[job.settings.effort] if samples.shape[2] <= 4 and not volume else 0
    if 2 * _SMALLEST_GUIDE < alone < most_bits * pixels / 8:
        for share in _SHARES:
            try:
                guide = _guide_mesh(job, max(int(share * alone), _SMALLEST_GUIDE))
            except InputError:  # The image is past the limits of `adaptive`.
                break
            if len((other := guided_by(guide)).packed) >= len(best.packed):
                break
            best = other
    return best


def _filled(picture: Picture) -> tuple[np.ndarray, Booleans | None]:
    """The samples in their own type, continued smoothly into the gaps; and those gaps.

    A gap comes back as the no-data value, so one that holds another NaN or infinity is left out
    of them, and stored like any sample.
    """
    units, gaps, samples = picture.units, picture.missing, picture.rounded().samples
    assert units is not None
    assert samples is not None
    if gaps is None:
        return samples, None
    usual = np.isnan(samples) if units.nodata is None else samples == units.nodata
    gaps = gaps & (usual | np.isfinite(samples))
    fill = replace(units, nodata=None).to_samples(units.to_values(picture.pixels), None)
    fill[..., gaps.all(axis=(0, 1))] = 0  # The interval of an empty band.
    return np.where(gaps, fill, samples), gaps


def _guide_mesh(job: Job, size: int) -> bytes:
    from fem_inpaint.pictures.adaptive.method import adaptive

    pixels = job.picture.pixels
    mesh = adaptive(pixels, max_bytes=size, effort="fast", comm=job.comm, progress=job.progress)
    return pack(mesh)
