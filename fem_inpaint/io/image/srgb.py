"""Giving up a picture's colour information, where there is no place for it."""

import warnings
from dataclasses import replace

from fem_inpaint.io.image.picture import Picture, colours
from fem_inpaint.io.image.profiles import as_profile, is_srgb, to_srgb
from fem_inpaint.runtime.errors import InputWarning


def in_srgb(picture: Picture, no_place: str, *, always_say: bool = False) -> Picture:
    """The picture that looks the same without a profile. `no_place` starts the notice."""
    plain = replace(picture, appearance=picture.appearance.without_colour())
    count = colours(picture.pixels).shape[2]
    profile = as_profile(picture.appearance, count)
    if profile is None or is_srgb(picture.appearance, count):
        if always_say:
            _say(no_place, "it is left out, and the colours are sRGB already")
        return plain
    if picture.units is not None:
        _say(no_place, "it is left out, and the values are kept")
        return plain
    _say(no_place, "the colours are converted to sRGB")
    return plain.with_colours(to_srgb(colours(picture.pixels), profile))


def _say(no_place: str, outcome: str) -> None:
    warnings.warn(f"{no_place} the colour profile or gamma: {outcome}", InputWarning, stacklevel=3)
