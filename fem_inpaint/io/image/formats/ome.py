"""Where OME's description says that the planes of an image lie."""

import math
import re
from xml.etree.ElementTree import Element, ParseError, fromstring

from fem_inpaint.io.image.messages import warn

_TIFF_DATA = re.compile(rb"<((?:\w+:)?TiffData)\b[^>]*?(?:/>|>.*?</\1>)", re.DOTALL)


def is_ome(text: bytes) -> bool:
    return text.rstrip(b"\0 \t\r\n").endswith(b"OME>")


def images(text: str | bytes) -> list[Element]:
    """The `Pixels` element of each image."""
    return fromstring(text).findall(".//{*}Pixels")


def plane_counts(pixels: Element) -> dict[str, int]:
    """The planes along Z, C and T. One plane may hold several channels."""
    counts = {axis: int(pixels.get(f"Size{axis}", 1)) for axis in "ZCT"}
    if (channel := pixels.find("{*}Channel")) is not None:
        counts["C"] = max(counts["C"] // int(channel.get("SamplesPerPixel", 1)), 1)
    return counts


def file_names(pixels: Element) -> set[str]:
    return {uuid.get("FileName", "") for uuid in pixels.findall(".//{*}UUID")}


def for_one_file(text: bytes, pages: int) -> bytes:
    """The description for a file of `pages` in their natural order; empty if it is of others."""
    try:
        (pixels,) = images(text.rstrip(b"\0"))
        if math.prod(plane_counts(pixels).values()) != pages:
            return b""
        if not file_names(pixels) and _is_in_order(pixels):
            return text
    except (ParseError, ValueError, KeyError):
        return b""
    # Left as it is, the list would send readers to the source's pixels.
    warn("OME's list of planes points into the source, and is replaced; the rest is kept")
    first = iter([rb'<\1 IFD="0" PlaneCount="%d"/>' % pages])
    return _TIFF_DATA.sub(lambda match: match.expand(next(first, b"")), text)


def _is_in_order(pixels: Element) -> bool:
    counts = plane_counts(pixels)
    for data in pixels.findall("{*}TiffData"):
        index = 0
        for axis in reversed(pixels.attrib["DimensionOrder"][2:]):
            index = index * counts[axis] + int(data.get(f"First{axis}", 0))
        if index != int(data.get("IFD", 0)):
            return False
    return True
