"""JPEG 2000 through OpenJPEG: JP2 files and bare codestreams."""

import struct
from typing import BinaryIO

import imagecodecs
import numpy as np

from fem_inpaint.io.image.appearance import Appearance, resolution
from fem_inpaint.io.image.formats import exif
from fem_inpaint.io.image.formats.boxes import boxes, inside
from fem_inpaint.io.image.profiles import CMYK_LOSS, cmyk_to_rgb
from fem_inpaint.io.image.raster import Raster, check_size, library_errors, truncated
from fem_inpaint.runtime.errors import InputError

_CODESTREAM = b"\xff\x4f\xff\x51"
_EXIF = b"JpgTiffExif->JP2"
_CMYK = b"\1\0\0\0\0\0\x0c"


def read(stream: BinaryIO) -> Raster:
    """Signed or unsigned samples of any depth."""
    data = stream.read()
    whole = memoryview(data)
    bare = data.startswith(_CODESTREAM)
    header = whole[:0] if bare else inside(whole, b"jp2h")
    bits = _checked_depth(whole if bare else inside(whole, b"jp2c"))
    if len(palette := inside(header, b"pclr")) > 3:
        bits = (palette[3] & 0x7F) + 1
    with library_errors("JPEG 2000"):
        samples = imagecodecs.jpeg2k_decode(data, planar=False, numthreads=1)
    white = 2**bits - 1 if samples.dtype.kind == "u" else None
    space = bytes(inside(header, b"colr"))
    profile = space[3:] if space[:1] in (b"\2", b"\3") else None
    loss = None
    if white and np.shape(samples)[2:] == (4,) and (space == _CMYK or space[19:23] == b"CMYK"):
        samples, profile, loss = cmyk_to_rgb(samples, white, profile), None, CMYK_LOSS
    extras = [] if bare else [content for kind, content in boxes(whole) if kind == b"uuid"]
    block = next((bytes(content[16:]) for content in extras if content[:16] == _EXIF), None)
    appearance = Appearance(profile, dpi=_dpi(inside(header, b"res ")))
    orientation = exif.stated_orientation(exif.read_tags(block))
    return Raster(samples, white, orientation, appearance=appearance, loss=loss)


def _checked_depth(codestream: memoryview) -> int:
    """The bits a sample. OpenJPEG allocates for every tile while it reads this header."""
    if len(codestream) < 42:
        raise truncated()
    right, bottom, left, top, *_, components = struct.unpack_from(">8x8IH", codestream)
    check_size(bottom - top, right - left, components)
    depths = {depth & 0x7F for depth in codestream[42 : 42 + 3 * components : 3]}
    if len(depths) != 1:
        raise InputError("JPEG 2000 channels of different depths are not supported")
    return depths.pop() + 1


def _dpi(stated: memoryview) -> tuple[float, float] | None:
    """The resolution for display, or else that of capture: fractions of pixels a metre."""
    box = inside(stated, b"resd") or inside(stated, b"resc")
    if len(box) != 10:
        return None
    down, per_down, across, per_across, *powers = struct.unpack(">4H2b", box)
    if not per_down or not per_across:
        return None
    down, across = down / per_down * 10.0 ** powers[0], across / per_across * 10.0 ** powers[1]
    return resolution(across, down, 1 / 0.0254)
