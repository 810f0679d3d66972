"""Colour management, by Little CMS: checking, making and applying ICC profiles."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.appearance import LONGEST_PROFILE, Appearance
from fem_inpaint.io.image.messages import warn
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.lazy import optional_libraries

SRGB_CHROMATICITIES = (31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)
_SRGB_GAMMAS = range(45000, 46001)  # What PNG writers put for sRGB, and viewers take for it.
_SPACES = {1: b"GRAY", 3: b"RGB ", 4: b"CMYK"}


def fits(profile: bytes | None, colours: int) -> bool:
    """Whether `profile` describes so many colour channels."""
    return profile is not None and profile[16:20] == _SPACES[colours]


def is_valid(profile: bytes, colours: int) -> bool:
    """Whether `profile` also has the signature and the size of one."""
    return fits(profile, colours) and profile[36:40] == b"acsp" and len(profile) <= LONGEST_PROFILE


def with_valid_profile(appearance: Appearance, channels: int) -> Appearance:
    """`appearance` without a profile that viewers would ignore."""
    profile, colours = appearance.profile, appearance.colour_channels(channels)
    if profile is None:
        return appearance
    if is_valid(profile, colours):
        return replace(appearance, gamma=None, chromaticities=None)
    if not (colours == 1 and fits(profile, 3)):  # Converting to grey often leaves one behind.
        warn("the colour profile is damaged or for another kind of image, and is ignored")
    return replace(appearance, profile=None)


def as_profile(appearance: Appearance, colours: int) -> bytes | None:
    """The ICC profile that says the same; None for sRGB."""
    if appearance.profile is not None:
        return appearance.profile
    points = (appearance.chromaticities if colours == 3 else None) or SRGB_CHROMATICITIES
    usual_curve = appearance.gamma is None or appearance.gamma in _SRGB_GAMMAS
    if usual_curve and np.allclose(points, SRGB_CHROMATICITIES, rtol=0, atol=100):
        return None
    if usual_curve:
        return make_profile(colours, points, transferfunction="srgb")
    return make_profile(colours, points, gamma=1e5 / (appearance.gamma or 1))


def make_profile(colours: int, chromaticities: tuple[int, ...], **curve: Any) -> bytes | None:
    """The profile of PNG's `chromaticities`, and `gamma` or `transferfunction`."""
    with optional_libraries():
        import imagecodecs

    points = [value / 1e5 for value in chromaticities]
    try:
        if colours == 1:
            return imagecodecs.cms_profile("gray", whitepoint=points[:2], **curve)
        return imagecodecs.cms_profile("rgb", whitepoint=points[:2], primaries=points[2:], **curve)
    except (imagecodecs.CmsError, ValueError):
        warn("the image's primaries or gamma make no sense, and are ignored")
        return None


def to_srgb(values: NDArray[Any], profile: bytes) -> NDArray[Any]:
    """(H, W, 1 or 3) floats in [0, 1], or integer inks, in sRGB. What it lacks is clipped."""
    with optional_libraries():
        import imagecodecs

    grey = values.shape[2] == 1
    target = imagecodecs.cms_profile("sgray" if grey else "srgb")
    source = np.ascontiguousarray(values[..., 0] if grey else values)
    try:
        result = imagecodecs.cms_transform(source, profile, target, planar=False)
    except (imagecodecs.CmsError, ValueError):
        warn("the colour profile cannot be applied, and is ignored")
        return values
    result = result.reshape(*values.shape[:2], -1)
    return np.nan_to_num(result).clip(0, 1) if values.dtype.kind == "f" else result


def is_srgb(appearance: Appearance, colours: int) -> bool:
    """Whether to forget `appearance` would move no colour by more than an 8-bit step or so."""
    profile = as_profile(appearance, colours)
    if profile is None:
        return True
    steps = np.meshgrid(*[np.linspace(0.05, 0.95, 7)] * colours)
    probes: Floats = np.stack(steps, axis=-1).reshape(1, -1, colours)
    return bool(np.abs(to_srgb(probes, profile) - probes).max() <= 1.5 / 255)
