"""The tags that EXIF and TIFF share. Like viewers, we read on if they are damaged."""

from collections.abc import Mapping
from typing import Any

from PIL import Image

from fem_inpaint.io.image.appearance import resolution

ORIENTATION = 274
ACROSS, DOWN, UNIT = 282, 283, 296
_INCHES = {2: 1, 3: 1 / 2.54}


def stated_orientation(tags: Mapping[int, Any]) -> int:
    code = tags.get(ORIENTATION)
    return code if isinstance(code, int) else 1


def stated_dpi(tags: Mapping[int, Any]) -> tuple[float, float] | None:
    """The resolution among `tags`, whose fractions may be pairs."""
    try:
        counts = [x[0] / x[1] if isinstance(x, tuple) else x for x in (tags[ACROSS], tags[DOWN])]
        return resolution(counts[0], counts[1], _INCHES[tags.get(UNIT, 2)])
    except (LookupError, TypeError, ValueError, ZeroDivisionError):
        return None


def block(dpi: tuple[float, float] | None) -> bytes:
    """An EXIF block that states a resolution, or nothing."""
    if dpi is None or max(dpi) >= 2**32:
        return b""
    tags = Image.Exif()
    tags.update({ACROSS: dpi[0], DOWN: dpi[1], UNIT: 2})
    return tags.tobytes()


def read_tags(data: bytes | None) -> dict[int, Any]:
    """The orientation and the resolution in an EXIF block, by their codes."""
    try:
        tags = Image.Exif()
        tags.load(data or b"")
        return {tag: tags[tag] for tag in (ORIENTATION, ACROSS, DOWN, UNIT) if tag in tags}
    except Exception:  # Pillow's, which are of every kind.
        return {}
