"""JPEG XL through libjxl, which also turns the image upright."""

from typing import BinaryIO

import numpy as np
from imagecodecs import jpegxl_decode, jpegxl_info

from fem_inpaint.io.image.appearance import Appearance, Bands
from fem_inpaint.io.image.raster import Raster, check_size, library_errors
from fem_inpaint.runtime.errors import InputError

_ALPHA, _BLACK = 0, 4  # Kinds of extra channel.
_GREY = 1  # A colour space.
_SRGB = {"primaries": (None, 1), "transfer": (13,), "whitepoint": (1,)}


def read(stream: BinaryIO) -> Raster:
    """The first frame, with integers of up to 16 bits or floats."""
    data = stream.read()
    with library_errors("JPEG XL"):
        info = jpegxl_info(data)
    shape = info["shape"][info["frames"] > 1 :]
    height, width = shape[-2:] if info["planar"] else shape[:2]
    extras = [int(kind) for kind in info["extrachannels"]]
    check_size(height * (1 + len(extras) // 4), width)
    if _BLACK in extras:
        raise InputError("CMYK in JPEG XL is not supported; save it as RGB")
    with library_errors("JPEG XL"):
        samples = jpegxl_decode(data, 0, numthreads=1)
    samples = np.moveaxis(samples, 0, 2) if info["planar"] else np.atleast_3d(samples)
    colours, bands = 1 if info["colorspace"] == _GREY else 3, None
    unread = colours + len(extras) - samples.shape[2]  # Older imagecodecs drop some beside RGB.
    if not unread and extras not in ([], [_ALPHA]):
        alpha = colours + extras.index(_ALPHA) if _ALPHA in extras else None
        bands = Bands(samples.shape[2], colours == 3, alpha)
    white = 2 ** info["bitspersample"] - 1 if samples.dtype.kind == "u" else None
    plain = all(info[name] in codes for name, codes in _SRGB.items())
    appearance = Appearance(None if plain else info["iccprofile"], bands=bands)
    return Raster(samples, white, images=info["frames"], appearance=appearance, unread=unread)
