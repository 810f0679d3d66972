"""From an array, or the samples of a file, to a `Picture`."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.io.image.appearance import Appearance
from fem_inpaint.io.image.channels import equal_bands, has_alpha
from fem_inpaint.io.image.fill import smooth_fill
from fem_inpaint.io.image.gaps import Gaps, find_gaps
from fem_inpaint.io.image.geometry import MOST_ANISOTROPY, Volume, is_spacing, unstacked
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.raster import Raster, check_array, check_volume, stacked, unmasked
from fem_inpaint.io.image.scaling import UNITS_HINT, implies_scale, to_unit_range
from fem_inpaint.io.image.units import Units, offset_and_span, sample_type
from fem_inpaint.runtime.errors import InputError


def as_picture(
    image: ArrayLike | Picture,
    *,
    units: bool = False,
    nodata: float | None = None,
    volume: Any = False,
) -> Picture:
    """A copy of an image or a `volume`: in its own `units`, or else by `to_unit_range`."""
    _check_kind(image, volume)
    if isinstance(image, Picture) and nodata is None and (image.units or not units):
        return image
    return from_raster(raster_of(image, nodata, volume), units=units, nodata=nodata)


def as_raster(image: ArrayLike, volume: Any = False) -> Raster:
    """An (H, W) or (H, W, C) array, which may be masked.

    It has an axis more if `volume` is True or the spacing.
    """
    if hasattr(image, "ufl_shape"):  # NumPy would index it for ever.
        raise InputError("an image must be an array; for a Function, see fem_inpaint.fem")
    try:
        samples = image if isinstance(image, np.ma.MaskedArray) else np.asarray(image)
    except ValueError:
        raise InputError("an image must be a rectangular array of numbers") from None
    if volume is False:
        check_array(samples.shape, samples.dtype)
        return unmasked(samples, Appearance())
    spacing = (1, 1, 1) if volume is True else np.ravel(np.array(volume, object))
    if not is_spacing(spacing):
        raise InputError(
            f"volume must be True, or three positive spacings within a factor of "
            f"{MOST_ANISOTROPY}, not {volume!r}"
        )
    check_volume(samples.shape, samples.dtype)
    return stacked(samples, Volume(len(samples), tuple(map(float, spacing))))


def raster_of(image: ArrayLike | Picture, nodata: float | None, volume: Any = False) -> Raster:
    """The samples of an array or a picture, among which `nodata` is to be found."""
    if not isinstance(image, Picture):
        return as_raster(image, volume)
    _check_kind(image, volume)
    if nodata is not None and image.units is None:
        raise InputError("the Picture is scaled to [0, 1] already: give nodata to read_picture")
    return image.as_raster()


def _check_kind(image: ArrayLike | Picture, volume: Any) -> None:
    if isinstance(image, Picture) and volume is not False:
        if not image.appearance.volume:
            raise InputError("the Picture is an image already: give volume=True to read_picture")
        if volume is not True:
            raise InputError("the Picture has its spacing already: give its array for another")


def from_raster(raster: Raster, *, units: bool, nodata: float | None = None) -> Picture:
    """The picture of `raster`. A volume, or the user's `nodata`, implies `units`."""
    units = units or nodata is not None or raster.appearance.volume is not None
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


def scaled_picture(raster: Raster, gaps: Gaps, *, units: bool, fill: bool = True) -> Picture:
    """The picture of `raster`, on whose scale the samples in `gaps` have no influence.

    With `units`, those get a smooth `fill`, or else the lowest value.
    """
    if gaps.where is not None and gaps.where.all():
        raise InputError("the image holds no data: every pixel is NaN or marked as missing")
    return _in_units(raster, gaps, fill) if units else _in_unit_range(raster, gaps)


def on_nominal_scale(picture: Picture) -> Picture:
    """A volume with the 0 and 1 that a picture of its samples would have, if those are plain."""
    units = picture.units
    if units is None or not picture.appearance.volume:
        return picture
    if implies_scale(units.dtype, None):
        white = float(np.iinfo(units.dtype).max)
    elif units.dtype.kind == "f" and 0 <= units.offset <= 1 - units.span + 1e-6:
        white = 1.0
    else:
        return picture
    nominal = replace(units, offset=0.0, span=white)
    return replace(picture, pixels=units.to_values(picture.pixels) / white, units=nominal)


def _in_unit_range(raster: Raster, gaps: Gaps) -> Picture:
    samples, appearance = raster.upright(), raster.upright_appearance()
    rescaled = not implies_scale(samples.dtype, raster.white)
    if rescaled and gaps.where is not None:
        samples = np.where(gaps.where, samples[~gaps.where].min(), samples)
    if rescaled and appearance.is_calibrated:
        warn(f"the values are rescaled, so GDAL's scale and offset are left out; {UNITS_HINT} them")
    if rescaled or raster.measured is not None or raster.white not in (None, 255, 65535):
        appearance = appearance.without_legend()
    pixels, bits = to_unit_range(samples, raster.white)
    return Picture(pixels, 8 if bits <= 8 else 16, appearance=appearance, bits=bits)


def _in_units(raster: Raster, gaps: Gaps, fill: bool) -> Picture:
    where, appearance = gaps.where, raster.upright_appearance()
    dtype = sample_type(raster.samples.dtype)
    samples = np.array(raster.upright(), dtype, order="C")
    valid = samples if where is None else samples[~where]
    offset, span = offset_and_span(valid)
    units = Units(offset, span, dtype, gaps.nodata, gaps.declared, gaps.given, gaps.per_band)
    if has_alpha(samples.shape[2]) and appearance.bands is None and units.allows_opacity:
        # Opacity has a scale of its own.
        units = replace(units, offset=0.0, span=float(raster.white or np.iinfo(dtype).max))
    if where is None:
        pixels = units.to_pixels(samples)
    else:
        pixels = units.to_pixels(np.where(where, valid.min(), samples))
        values, holes = (unstacked(x, appearance.volume) for x in (pixels, where))
        for run in equal_bands(where) if fill else ():
            values[..., run] = smooth_fill(values[..., run], ~holes[..., run.start])
    bits = 16 if dtype.kind == "f" else min(max(int(units.span).bit_length(), 8), 16)
    depth = 8 if dtype.itemsize == 1 else 16
    return Picture(pixels, depth, units, where, samples, appearance, bits)
