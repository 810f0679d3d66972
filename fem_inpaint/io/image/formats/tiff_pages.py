"""Which page of a TIFF file is the picture, and what else the file holds."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from tifffile import PHOTOMETRIC, TiffFile, TiffPage

from fem_inpaint.io.image.messages import complaints
from fem_inpaint.io.image.raster import camera_raw, truncated

_SENSOR_COLOURS = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
# DNG's version, the mosaic's size and pattern, Canon's slices, Sony's file type.
_SENSOR_TAGS = (50706, 33421, 33422, 50752, 28672)
_SENSOR_COMPRESSIONS = (32767, 32769, 32770, 32772, 34713, 65000, 65535)
_MOST_CHILDREN = 64


def main_page(file: TiffFile) -> tuple[TiffPage, TiffPage | None, int]:
    """The first page that is no thumbnail, its mask of valid pixels, and the number of images."""
    with complaints() as unreadable:  # Of pages after the first, which count as one more image.
        top = [page.aspage() for page in file.pages]
    if not top:
        raise truncated()
    with complaints():
        children = list(islice(_children(top[0]), _MOST_CHILDREN))
    if any(map(_is_from_sensor, top + children)):
        raise camera_raw()
    pages = _pictures(top) or _pictures(children) or top
    page = pages[0]
    size = (page.imagelength, page.imagewidth, 1)
    masks = (x for x in top + children if x.is_mask and x is not page)
    mask = next((x for x in masks if (x.imagelength, x.imagewidth, x.imagedepth) == size), None)
    images = len(pages) * page.imagedepth + bool(unreadable)
    return page, mask, max(images, _declared_images(file, page))


def _children(page: TiffPage) -> Iterator[TiffPage]:
    with suppress(Exception):  # Editors that move the pixels leave such pointers dangling.
        for child in page.pages or ():
            yield child.aspage()


def _pictures(pages: list[TiffPage]) -> list[TiffPage]:
    return [page for page in pages if not (page.is_reduced or page.is_mask)]


def _is_from_sensor(page: TiffPage) -> bool:
    if page.photometric in _SENSOR_COLOURS or page.compression in _SENSOR_COMPRESSIONS:
        return True
    # Converters copy some of these tags to the developed picture, but not to a thumbnail.
    developed = page.photometric == PHOTOMETRIC.RGB and not page.is_reduced
    return not developed and any(tag in page.tags for tag in _SENSOR_TAGS)


def _declared_images(file: TiffFile, page: TiffPage) -> int:
    """ImageJ, MetaMorph and tifffile may write the slices of a stack behind a single page."""
    counts = [1]
    with suppress(Exception):  # The description is free text.
        if stack := file.imagej_metadata:
            counts.append(int(stack.get("images", 1)))
            counts.append(int(stack.get("slices", 1)) * int(stack.get("frames", 1)))
        if file.is_stk:
            counts.append(page.tags["UIC2tag"].count)
        if file.is_shaped and (shapes := file.shaped_metadata) and shapes[0].get("truncated"):
            counts.append(math.prod(shapes[0]["shape"]) // page.size)
    return max(counts)
