"""From an array, or the samples of a file, to a `Picture`."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.io.image.channels import equal_bands, has_alpha
from fem_inpaint.io.image.fill import smooth_fill
from fem_inpaint.io.image.formats.raster import Raster, as_raster
from fem_inpaint.io.image.gaps import Gaps, find_gaps
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.scaling import UNITS_HINT, implies_scale, to_unit_range
from fem_inpaint.io.image.units import Units, offset_and_span, sample_type
from fem_inpaint.runtime.errors import InputError


def as_picture(
    image: ArrayLike | Picture, *, units: bool = False, nodata: float | None = None
) -> Picture:
    """A copy of an (H, W) or (H, W, C) array: in its own `units`, or else by `to_unit_range`."""
    if isinstance(image, Picture) and nodata is None and (image.units or not units):
        return image
    return from_raster(raster_of(image, nodata), units=units, nodata=nodata)


def raster_of(image: ArrayLike | Picture, nodata: float | None) -> Raster:
    """The samples of an array or a picture, among which `nodata` is to be found."""
    if not isinstance(image, Picture):
        return as_raster(image)
    if nodata is not None and image.units is None:
        raise InputError("the Picture is scaled to [0, 1] already: give nodata to read_picture")
    return image.as_raster()


def from_raster(raster: Raster, *, units: bool, nodata: float | None = None) -> Picture:
    """The picture of `raster`. The user's `nodata` implies `units`."""
    units = units or nodata is not None
    raster = raster.as_measured() if units else raster
    gaps = find_gaps(raster, guess=units, nodata=nodata)
    if gaps.where is not None and not units:
        if np.isnan(raster.samples).any():
            raise InputError(f"the image holds NaN values; {UNITS_HINT} them as gaps")
        if np.isinf(raster.samples).any():
            raise InputError(f"the image holds infinite values; {UNITS_HINT} them as gaps")
        count = np.count_nonzero(gaps.where.any(axis=2))
        warn(f"{count} pixels without data count as ordinary ones; {UNITS_HINT} them as gaps")
    return scaled_picture(raster, gaps, units=units)


def scaled_picture(raster: Raster, gaps: Gaps, *, units: bool) -> Picture:
    """The picture of `raster`, on whose scale the samples in `gaps` have no influence."""
    if gaps.where is not None and gaps.where.all():
        raise InputError("the image holds no data: every pixel is NaN or marked as missing")
    return _in_units(raster, gaps) if units else _in_unit_range(raster, gaps)


def _in_unit_range(raster: Raster, gaps: Gaps) -> Picture:
    samples, appearance = raster.upright(), raster.upright_appearance()
    rescaled = not implies_scale(samples.dtype, raster.white)
    if rescaled and gaps.where is not None:
        samples = np.where(gaps.where, samples[~gaps.where].min(), samples)
    if rescaled or raster.measured is not None:
        appearance = appearance.without_legend()
    pixels, bits = to_unit_range(samples, raster.white)
    return Picture(pixels, 8 if bits <= 8 else 16, appearance=appearance, bits=bits)


def _in_units(raster: Raster, gaps: Gaps) -> Picture:
    where, appearance = gaps.where, raster.upright_appearance()
    dtype = sample_type(raster.samples.dtype)
    samples = np.array(raster.upright(), dtype, order="C")
    offset, span = offset_and_span(samples if where is None else samples[~where])
    units = Units(offset, span, dtype, gaps.nodata, gaps.declared, gaps.given, gaps.per_band)
    if has_alpha(samples.shape[2]) and appearance.bands is None and units.allows_opacity:
        # Opacity has a scale of its own.
        units = replace(units, offset=0.0, span=float(raster.white or np.iinfo(dtype).max))
    if where is None:
        pixels = units.to_pixels(samples)
    else:
        pixels = units.to_pixels(np.where(where, units.offset, samples))
        for run in equal_bands(where):
            pixels[..., run] = smooth_fill(pixels[..., run], ~where[..., run.start])
    bits = 16 if dtype.kind == "f" else min(max(int(units.span).bit_length(), 8), 16)
    depth = 8 if dtype.itemsize == 1 else 16
    return Picture(pixels, depth, units, where, samples, appearance, bits)
