"""Colour management, by Little CMS: checking, making and applying ICC profiles."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.appearance import LONGEST_PROFILE, Appearance
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.raster import rounded_like
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.lazy import optional_libraries

SRGB_CHROMATICITIES = (31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)
_SRGB_GAMMAS = range(45000, 46001)  # What PNG writers put for sRGB, and viewers take for it.
_SPACES = {1: b"GRAY", 3: b"RGB ", 4: b"CMYK"}
CMYK_LOSS = "the four inks of CMYK are reduced to RGB"

# The code points by which AVIF and PNG name a colour space (ITU-T H.273).
_D65, _P3 = SRGB_CHROMATICITIES[:2], (68000, 32000, 26500, 69000, 15000, 6000)
_SMPTE_C = (*_D65, 63000, 34000, 31000, 59500, 15500, 7000)
_UNSPECIFIED = (0, 2)
_PRIMARIES = {
    **dict.fromkeys((*_UNSPECIFIED, 1), SRGB_CHROMATICITIES),
    5: (*_D65, 64000, 33000, 29000, 60000, 15000, 6000),
    6: _SMPTE_C,
    7: _SMPTE_C,
    9: (*_D65, 70800, 29200, 17000, 79700, 13100, 4600),
    11: (31400, 35100, *_P3),
    12: (*_D65, *_P3),
}
_SRGB_CURVE = {"transferfunction": "srgb"}
_CURVES: dict[int, dict[str, Any]] = {
    **dict.fromkeys((*_UNSPECIFIED, 13), _SRGB_CURVE),
    **{code: {"transferfunction": "rec709"} for code in (1, 6, 14, 15)},
    4: {"gamma": 2.2},
    5: {"gamma": 2.8},
    8: {"gamma": 1.0},
}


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


def named_profile(primaries: int, transfer: int, colours: int) -> bytes | None:
    """The ICC profile that two code points name; None for sRGB."""
    if primaries not in _PRIMARIES or transfer not in _CURVES:
        name = "high dynamic range" if transfer in (16, 18) else "colour space"
        warn(
            f"the image's {name} (H.273 code points {primaries} and {transfer}) "
            "cannot be kept: its samples are read as they are, and will be shown as sRGB"
        )
        return None
    points = _PRIMARIES[primaries] if colours == 3 else SRGB_CHROMATICITIES
    if points == SRGB_CHROMATICITIES and _CURVES[transfer] == _SRGB_CURVE:
        return None
    return make_profile(colours, points, **_CURVES[transfer])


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


def cmyk_to_rgb(inks: NDArray[Any], white: int, profile: bytes | None) -> NDArray[Any]:
    """By the `profile`, or else R = (1 - C)(1 - K) and so on."""
    if profile and fits(profile, 4) and white in (255, 65535):
        converted = to_srgb(inks, profile)
        if converted.shape[2] == 3:
            warn("CMYK is converted to sRGB by its profile")
            return converted
    warn("CMYK is converted to RGB without a colour profile")
    return rounded_like(inks, (white - inks[..., :3]) * (1 - inks[..., 3:4] / white), white)


def is_srgb(appearance: Appearance, colours: int) -> bool:
    """Whether to forget `appearance` would move no colour by more than an 8-bit step or so."""
    profile = as_profile(appearance, colours)
    if profile is None:
        return True
    steps = np.meshgrid(*[np.linspace(0.05, 0.95, 7)] * colours)
    probes: Floats = np.stack(steps, axis=-1).reshape(1, -1, colours)
    return bool(np.abs(to_srgb(probes, profile) - probes).max() <= 1.5 / 255)
