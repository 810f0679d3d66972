"""The stored samples of a TIFF page, in the compressions and layouts that we understand."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from tifffile import COMPRESSION, PHOTOMETRIC, TiffPage

from fem_inpaint.io.image.formats.tiff_colours import check_colours
from fem_inpaint.io.image.formats.tiff_tags import stated_nodata
from fem_inpaint.io.image.raster import truncated
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.limits import check_pixels

_COMPRESSIONS = {
    *(1, 2, 3, 4, 5, 32773),  # None, CCITT, LZW and PackBits
    *(8, 32946, 50013, 34925, 34926, 50000),  # Deflate, LZMA and Zstandard
    *(6, 7, 33007, 34892, 33004, 33005, 34712),  # JPEG and JPEG 2000
    *(22610, 34934, 50002, 52546),  # JPEG XR and JPEG XL
    *(34887, 34933, 34927, 50001),  # LERC, PNG and WebP
}


def check_page(page: TiffPage) -> None:
    """Refuse by name what we do not understand."""
    if page.compression not in _COMPRESSIONS:
        name = getattr(page.compression, "name", page.compression)
        raise InputError(f"the TIFF compression {name} is not supported; save it with Deflate")
    if page.dtype is None:
        raise InputError(f"TIFF samples of {page.bitspersample} bits are not supported")
    check_colours(page)
    check_pixels(page.tilelength * page.tiledepth, page.tilewidth)  # Their padding is decoded too.
    extents = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if not extents or any(start + size > page.parent.filehandle.size for start, size in extents):
        raise truncated()


def stored_samples(page: TiffPage) -> NDArray[Any]:
    """The axes are planes, depth, rows, columns and interleaved samples."""
    # GDAL leaves out blocks without data. tifffile fills them, but rejects some valid values.
    with suppress(OverflowError, ValueError), np.errstate(over="ignore"):
        page.nodata = np.array(stated_nodata(page) or 0, page.dtype).item()
    if (decode := own_decoder(page)) is None:
        return page.asarray(squeeze=False, maxworkers=1)
    samples = np.full(page.shaped, page.nodata, page.dtype)
    for data, index in page.parent.filehandle.read_segments(page.dataoffsets, page.databytecounts):
        if isinstance(data, bytes):
            _, (plane, depth, row, column, _), (_, height, width, _) = page.decode(None, index)
            block = samples[plane, depth, row : row + height, column : column + width]
            block[:] = decode(page, data)[: len(block), : block.shape[1]].reshape(block.shape)
    return samples


def own_decoder(page: TiffPage) -> Callable[[TiffPage, bytes], NDArray[Any]] | None:
    """For the strips or tiles that tifffile would not decode as libtiff does."""
    if page.compression == COMPRESSION.LERC:
        return _lerc
    is_plain = page.photometric == PHOTOMETRIC.YCBCR or page.samplesperpixel == 1
    return _jpeg if page.compression == COMPRESSION.JPEG and not is_plain else None


def _lerc(page: TiffPage, data: bytes) -> NDArray[Any]:
    """LERC's masks stand for NaN in floats, and otherwise for an alpha band that was left out."""
    if page.parent.byteorder == ">" and page.bitspersample > 8:
        raise InputError("LERC in a big-endian TIFF file is not supported; save it with Deflate")
    values, valid = imagecodecs.lerc_decode(data, masks=True)
    if valid is not None and valid.ndim == 3:  # Each band has its own mask, and they lie apart.
        return np.moveaxis(np.where(valid, values, np.nan), 0, 2)
    values = np.atleast_3d(values)
    valid = np.ones(values.shape[:2], bool) if valid is None else valid
    if values.shape[2] == page.shaped[4] - 1:
        return np.dstack([values, np.uint8(255) * valid])
    return np.where(valid[..., None], values, np.nan) if values.dtype.kind == "f" else values


def _jpeg(page: TiffPage, data: bytes) -> NDArray[Any]:
    """The components as they are. Without a JFIF marker, libjpeg only guesses at YCbCr."""
    space = None if page.is_jfif else {3: "RGB", 4: "CMYK"}.get(page.shaped[4])
    return imagecodecs.jpeg_decode(data, tables=page.jpegtables, colorspace=space)
