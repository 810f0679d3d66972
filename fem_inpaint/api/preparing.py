"""The picture that a method is given to encode."""

from dataclasses import replace

import numpy as np

from fem_inpaint.bitstream.sections import Sections
from fem_inpaint.io.image.appearance import Appearance
from fem_inpaint.io.image.fill import fill_transparent
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.profiles import is_srgb
from fem_inpaint.io.image.scaling import is_narrow
from fem_inpaint.io.image.storage import in_srgb
from fem_inpaint.io.image.units import Units, offset_and_span
from fem_inpaint.pictures.budget import byte_budget
from fem_inpaint.pictures.settings import Settings
from fem_inpaint.runtime.tolerance import as_tolerance

# The shares of a byte budget that may go to the appearance, and to one that only says "sRGB".
_SHARE, _SHARE_OF_SRGB = 0.25, 0.02
_MOST_PSNR_IN_8_BITS = 45  # Above it, rounding floats to 8 bits is a notable part of the error.
_BACKGROUND = 0.25  # The share of zeros from which they are taken for a background.
_FRAME_AND_CORNERS = 40  # Bytes, roughly, of the smallest file.


def for_encoding(picture: Picture, settings: Settings) -> Picture:
    """The picture without hidden colour, resolved by 16 bits, with metadata that fit a budget."""
    if not _keeps_every_sample(picture, settings):
        picture = fill_transparent(picture, flat=True)
    _warn_of_lost_meaning(picture, settings)
    budget = byte_budget(picture.pixels.shape, settings)
    if budget is not None:
        picture = _with_metadata_within(picture, budget)
    if picture.units is None and picture.depth == 8 and (settings.psnr or 0) > _MOST_PSNR_IN_8_BITS:
        if not np.allclose(picture.rounded().pixels, picture.pixels, rtol=0, atol=1e-6):
            picture = replace(picture, depth=16, bits=picture.precision)
    elif picture.units is None and picture.depth == 16 and is_narrow(picture.pixels):
        picture = _stretched(picture)
    return picture


def _keeps_every_sample(picture: Picture, settings: Settings) -> bool:
    """Whether all samples are stored, and so the colour under transparent pixels too."""
    bounded = settings.options.get("max_error") is not None
    every = settings.density == 1 or settings.options.get("count") == picture.pixels[..., 0].size
    return bounded or (every and settings.mesh is None)


def _warn_of_lost_meaning(picture: Picture, settings: Settings) -> None:
    """Of values that must be exact to mean anything: labels, and a background of zeros."""
    units, samples = picture.units, picture.samples
    if units is None or samples is None:
        return
    if picture.appearance.holds_labels:
        if not _keeps_every_sample(picture, settings):
            warn("the samples are labels, which this method mixes; --max-error 0 keeps them")
    elif picture.appearance.volume and settings.max_error is not None and units.nodata is None:
        amount, relative = as_tolerance(settings.max_error)
        bound = amount * units.span if relative else amount
        is_exact = bound == 0 if units.dtype.kind == "f" else bound < 1
        if not is_exact and (zeros := np.mean(samples == 0)) > _BACKGROUND:
            warn(f"{zeros:.0%} of the samples are 0, and may not stay so; --nodata 0 keeps them")


def _with_metadata_within(picture: Picture, budget: int) -> Picture:
    def share(appearance: Appearance) -> float:
        optional = Sections(appearance=replace(appearance, bands=None, geotiff=None, volume=None))
        return len(optional.packed) / max(budget - _FRAME_AND_CORNERS, 1)

    no_room, appearance = f"a budget of {budget} bytes has no room for", picture.appearance
    if appearance.description and share(appearance) > _SHARE:
        if name := appearance.description.name:
            warn(f"{no_room} {name}: it is left out")
        appearance = replace(appearance, description=None)
        picture = replace(picture, appearance=appearance)
    if appearance.describes_colour and share(appearance) > _SHARE_OF_SRGB:
        count = appearance.colour_channels(picture.pixels.shape[2])
        redundant = appearance.profile and is_srgb(appearance, count)
        if redundant or share(appearance) > _SHARE:
            picture = in_srgb(picture, no_room, always_warn=True)
    if share(picture.appearance) > _SHARE:
        warn(f"{no_room} the resolution: it is left out")
        picture = replace(picture, appearance=replace(appearance.without_colour(), dpi=None))
    return picture


def _stretched(picture: Picture) -> Picture:
    """The same values as measurements, whose range is stretched to [0, 1]."""
    offset, span = offset_and_span(picture.pixels)
    units = Units(offset, span, np.dtype(np.float32 if span > offset / 256 else np.float64))
    return replace(picture, pixels=units.to_pixels(picture.pixels), units=units)
