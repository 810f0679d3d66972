"""Conversion to sRGB, for an output that cannot hold a colour profile."""

from dataclasses import replace

from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.profiles import as_profile, is_srgb, to_srgb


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
