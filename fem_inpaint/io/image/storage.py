"""The samples that stand for a picture in a file format."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.channels import has_alpha
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.profiles import as_profile, fits, is_srgb, to_srgb
from fem_inpaint.io.image.raster import Raster, quantise
from fem_inpaint.io.image.scaling import STEPS, UNITS_HINT, is_narrow
from fem_inpaint.io.image.units import Units
from fem_inpaint.runtime.errors import InputError


@dataclass(frozen=True)
class Format:
    """What a format can hold, and the name of the function that writes it.

    Attributes:
        any_type: Whether samples may be signed, wide or real, and of any number of bands.
        profiles: The numbers of colour channels for which it holds an ICC profile.
        gamma: Whether it holds gamma and chromaticities as such.
        key: Whether one grey level can be marked as no data.
    """

    name: str
    encoder: str
    bits: int = 16
    colour: bool = True
    alpha: bool = True
    longest_side: int = 2**31 - 1
    any_type: bool = False
    profiles: tuple[int, ...] = ()
    gamma: bool = False
    key: bool = False


def as_array(picture: Picture) -> Raster:
    """The samples for `.npy`: unrounded, or with units in the source's type."""
    if picture.units is None:
        return Raster(picture.array)
    units = picture.units
    if units.declared and not units.given and units.dtype.kind == "f":
        units = replace(units, nodata=None)  # An array cannot declare it, so gaps become NaN.
    samples = replace(picture, units=units).as_raster().samples
    return Raster(samples[..., 0] if samples.shape[2] == 1 else samples)


def as_stored(picture: Picture, form: Format, bits: int | None) -> Raster:
    """The samples for an image format, of `bits` each if the user chose."""
    if picture.appearance.bands and not form.any_type:
        if has_alpha(picture.pixels.shape[2]):
            warn(f"{form.name} shows the last band as transparency; .tif keeps it as a band")
        picture = replace(picture, appearance=picture.appearance.without_colour())
    picture = _with_storable_colours(picture, form)
    units, appearance = picture.units, picture.appearance
    if units is None:
        samples = quantise(picture.pixels, _stored_bits(picture, form, bits))
        return Raster(samples, appearance=appearance)
    if form.any_type:
        return _measurements(picture, units)
    return _unsigned(picture, units, form)


def in_srgb(picture: Picture, reason: str, *, always_warn: bool = False) -> Picture:
    """The picture that looks the same without a profile. `reason` starts the warning."""
    plain = replace(picture, appearance=picture.appearance.without_colour())
    count = picture.appearance.colour_channels(picture.pixels.shape[2])
    reason += " the colour profile or gamma"
    profile = as_profile(picture.appearance, count)
    if profile is None or is_srgb(picture.appearance, count):
        if always_warn:
            warn(f"{reason}: it is left out, and the colours are sRGB already")
        return plain
    if picture.units is not None or picture.appearance.bands:
        warn(f"{reason}: it is left out, and the values are kept")
        return plain
    warn(f"{reason}: the colours are converted to sRGB")
    return plain.with_colours(to_srgb(picture.colours, profile))


def _with_storable_colours(picture: Picture, form: Format) -> Picture:
    appearance = picture.appearance
    if form.gamma or not appearance.describes_colour:
        return picture
    count = appearance.colour_channels(picture.pixels.shape[2])
    for held in form.profiles:
        if held >= count and fits(profile := as_profile(appearance, held), held):
            return replace(picture, appearance=replace(appearance, profile=profile))
    return in_srgb(picture, f"{form.name} has no place for")


def _stored_bits(picture: Picture, form: Format, bits: int | None) -> int:
    if form.bits == 1:
        _check_bilevel(picture.pixels, form)
        return 8
    # A picture that only just needs more than 8 bits is not worth a warning.
    needed = bits or (picture.depth if picture.precision > 10 else 8)
    if needed > form.bits:
        warn(f"{form.name} holds {form.bits} bits, not {needed}; .png and .tif keep them")
    elif bits is None and picture.depth == 16 and is_narrow(picture.pixels):
        warn(f"16 bits give so narrow a range under {STEPS} steps; {UNITS_HINT} it, as does .npy")
    return min(int(bits or picture.depth), form.bits)


def _check_bilevel(pixels: NDArray[Any], form: Format) -> None:
    if not np.isin(pixels, (0, 1)).all():
        raise InputError(f"{form.name} holds only black and white; use .pgm or .png")


def _measurements(picture: Picture, units: Units) -> Raster:
    """Measurements as they are. They have a mask only where no value is free to mark the gaps."""
    raster = picture.as_raster()
    if picture.missing is None or (units.declared and raster.nodata is None):
        return raster
    # GDAL takes NaN for data unless it is declared.
    declare_nan = units.nodata is None and picture.appearance.geotiff
    return replace(raster, missing=None, nodata=math.nan if declare_nan else raster.nodata)


def _unsigned(picture: Picture, units: Units, form: Format) -> Raster:
    """Measurements in a format of 8 or 16 bits: as they are if they fit, else as a picture."""
    samples, gaps = picture.as_raster().samples, picture.missing
    bits = 8 if form.bits <= 8 or units.dtype.itemsize == 1 else 16
    whole = units.dtype.kind != "f" and form.bits > 1
    if whole and samples.min() >= 0 and samples.max() < 2**bits:
        marks = form.key and samples.shape[2] == 1 and units.declared
        if gaps is not None and not marks and not units.given:
            warn(f"{form.name} cannot mark the gaps, which hold {units.nodata}; .tif can")
        nodata = units.nodata if marks and gaps is not None else None
        return Raster(samples.astype(f"uint{bits}"), appearance=picture.appearance, nodata=nodata)
    values = samples.astype(np.float64)
    valid = values if gaps is None else values[~gaps]
    low, high = float(valid.min()), float(valid.max())
    black, white = _black_and_white(low, high, 2**bits - 1, whole=whole)
    if picture.has_opacity:
        black, white = 0, units.span
    if gaps is not None:
        warn(f"{form.name} cannot mark the gaps, which become black; .tif and .npy keep them")
        values[gaps] = black
    if form.bits == 1:
        _check_bilevel(values, form)
    elif not whole or (black, white) != (0, 2**bits - 1):
        warn(
            f"{form.name} cannot hold {units.dtype.name} values from {low:.9g} to {high:.9g}, so "
            f"{black:.9g} is black and {white:.9g} is white; .tif and .npy keep them"
        )
    return Raster(quantise((values - black) / (white - black), bits), appearance=picture.appearance)


def _black_and_white(low: float, high: float, steps: int, *, whole: bool) -> tuple[float, float]:
    """The values to show as black and white: the customary ones, if they serve."""
    if whole and low >= 0 and high <= steps:
        return 0, steps
    if low >= 0 and high <= 1 and (high == low or (high - low) * steps >= STEPS):
        return 0, 1
    return (low, high) if low < high else (min(low, 0), max(high, 0))
