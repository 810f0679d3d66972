"""The numbers by which AVIF, JPEG XL and PNG name a colour space (ITU-T H.273)."""

from typing import Any

from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.profiles import SRGB_CHROMATICITIES, make_profile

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


def profile(primaries: int, transfer: int, colours: int) -> bytes | None:
    """The ICC profile of a colour space; None for sRGB."""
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
