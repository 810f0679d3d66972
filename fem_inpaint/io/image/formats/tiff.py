"""TIFF through tifffile, which returns samples as stored and leaves their meaning to us."""

import warnings
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import EXTRASAMPLE, PHOTOMETRIC, TiffPage

from fem_inpaint.io.image.appearance import Appearance
from fem_inpaint.io.image.channels import has_alpha
from fem_inpaint.io.image.formats import exif
from fem_inpaint.io.image.formats.conversions import cmyk_to_rgb, ycbcr_to_rgb
from fem_inpaint.io.image.formats.raster import (
    OWN_MASK,
    Raster,
    check_layout,
    rounded_like,
    truncated,
)
from fem_inpaint.io.image.formats.tiff_pages import main_page
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.errors import InputError, InputWarning
from fem_inpaint.runtime.limits import check_pixels

_COLOUR_SAMPLES: dict[int, int] = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.MASK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_JPEG_COMPRESSIONS = (6, 7)
_PROFILE, _NODATA = 34675, 42113


def read(stream: BinaryIO) -> Raster:
    """The first page that is not a thumbnail."""
    with tifffile.TiffFile(stream, name="image.tif") as file:
        page, mask, images = main_page(file)
        stored = _samples(page)
        samples, white = _interpret(page, stored)
        tags = {
            x: page.tags.valueof(x) for x in (exif.ACROSS, exif.DOWN, exif.UNIT) if x in page.tags
        }
        profile = None if page.photometric == PHOTOMETRIC.SEPARATED else _profile(page)
        inverted = page.photometric == PHOTOMETRIC.MINISWHITE and stored.dtype.kind != "b"
        nodata = None if page.photometric == PHOTOMETRIC.PALETTE else _nodata(page)
        return Raster(
            samples,
            white,
            page.tags.valueof(exif.ORIENTATION, 1),
            images,
            Appearance(profile, dpi=exif.stated_dpi(tags)),
            nodata=None if inverted else nodata,
            missing=None if mask is None else _samples(mask) == 0,
            measured=(np.dstack([stored[..., 0], samples[..., 1:]]), nodata) if inverted else None,
        )


def write(stream: BinaryIO, raster: Raster) -> None:
    """Write (H, W, C) samples of any type, deflated."""
    samples, dpi = raster.samples, raster.appearance.dpi
    channels = samples.shape[2]
    tags: list[Any] = []
    if profile := raster.appearance.profile:
        tags.append((_PROFILE, "B", len(profile), profile, True))
    if raster.nodata is not None:
        tags.append((_NODATA, "s", 0, repr(raster.nodata).removesuffix(".0"), True))
    tifffile.imwrite(
        tifffile.FileHandle(stream, "wb", name="image.tif"),
        samples[..., 0] if channels == 1 else samples,
        photometric="rgb" if channels >= 3 else "minisblack",
        planarconfig="contig" if channels > 1 else None,
        extrasamples=["unassalpha"] if has_alpha(channels) else None,
        compression="zlib",
        compressionargs={"level": 3},
        predictor=samples.itemsize <= 2 and samples.dtype.kind != "f",
        resolution=dpi if dpi and max(dpi) < 2**32 else None,
        extratags=tags,
        description=OWN_MASK if raster.own_mask else None,
        metadata=None,
        maxworkers=1,
    )


def _samples(page: TiffPage) -> NDArray[Any]:
    _check(page, page.parent.filehandle.size)
    # The axes are planes, depth, rows, columns and interleaved samples.
    stored = page.asarray(squeeze=False, maxworkers=1)[:, 0]
    return np.moveaxis(stored, 0, 2).reshape(page.imagelength, page.imagewidth, -1)


def _profile(page: TiffPage) -> bytes | None:
    profile = page.tags.valueof(_PROFILE)
    return profile if isinstance(profile, bytes) else None


def _nodata(page: TiffPage) -> float | None:
    """GDAL's tag, which is text, at times with a decimal comma."""
    text = str(page.tags.valueof(_NODATA, "")).strip().replace(",", ".")
    try:
        return int(text) if text.lstrip("-").isdecimal() else float(text)
    except ValueError:
        return None


def _check(page: TiffPage, file_size: int) -> None:
    if page.dtype is None:
        raise InputError(f"TIFF samples of {page.bitspersample} bits are not supported")
    check_layout((page.imagelength, page.imagewidth), page.dtype)
    # Slices, further bands and the padding of tiles are all decoded, so they count as well.
    layers = page.imagedepth * -(-page.samplesperpixel // 5)
    check_pixels(page.imagelength * layers, page.imagewidth)
    check_pixels(page.tilelength * page.tiledepth, page.tilewidth)
    if page.photometric not in _COLOUR_SAMPLES:
        name = getattr(page.photometric, "name", page.photometric)
        raise InputError(f"the TIFF colour space {name} is not supported; save it as RGB or grey")
    extents = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if not extents or any(start + size > file_size for start, size in extents):
        raise truncated()


def _interpret(page: TiffPage, samples: NDArray[Any]) -> tuple[NDArray[Any], int | None]:
    """Grey or RGB with straight alpha, and the value of white if the page declares it."""
    declared = _declared_white(page)
    white = declared or (1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max)
    if samples.dtype.kind == "b":
        samples = samples.astype(np.uint8)
    count = _COLOUR_SAMPLES[page.photometric]
    colour, (alpha, premultiplied) = samples[..., :count], _alpha(page, samples[..., count:])
    if premultiplied:
        colour = rounded_like(colour, colour / np.where(alpha > 0, alpha / white, 1), white)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        colour = white - colour
    elif page.photometric == PHOTOMETRIC.SEPARATED:
        colour = cmyk_to_rgb(colour, white, _profile(page))
    elif page.photometric == PHOTOMETRIC.YCBCR and page.compression not in _JPEG_COMPRESSIONS:
        colour = ycbcr_to_rgb(colour, white)
    elif page.photometric == PHOTOMETRIC.PALETTE:
        colour = _palette(page)[colour[..., 0]]
        declared = int(np.iinfo(colour.dtype).max)
        alpha = rounded_like(colour, alpha * (declared / white), declared)
    return np.concatenate([colour, alpha], axis=2), declared


def _declared_white(page: TiffPage) -> int | None:
    bits: Any = page.bitspersample
    if isinstance(bits, tuple):  # Such as 5-6-5, which tifffile widens to whole bytes.
        return 255
    return 2**bits - 1 if page.sampleformat == 1 and bits <= 24 else None


def _alpha(page: TiffPage, extras: NDArray[Any]) -> tuple[NDArray[Any], bool]:
    """Alpha among the extra samples, as 0 or 1 channels, and whether it is premultiplied."""
    count = extras.shape[2]
    kinds = tuple(page.extrasamples)[:count] or (EXTRASAMPLE.UNASSALPHA,) * (count == 1)
    chosen = [index for index, kind in enumerate(kinds) if kind != EXTRASAMPLE.UNSPECIFIED][:1]
    if count > len(chosen):
        message = f"bands that are neither colour nor alpha are left out: {count - len(chosen)}"
        warnings.warn(message, InputWarning, stacklevel=2)
    return extras[..., chosen], any(kinds[index] == EXTRASAMPLE.ASSOCALPHA for index in chosen)


def _palette(page: TiffPage) -> Integers:
    """Entries have 16 bits, and programs widen 8-bit colours by 1, 256 or 257."""
    entries = np.asarray(page.colormap, dtype=np.uint16).T
    for factor in (1, 256, 257):
        if not (entries % factor).any() and entries.max() // factor <= 255:
            return (entries // factor).astype(np.uint8)
    return entries
