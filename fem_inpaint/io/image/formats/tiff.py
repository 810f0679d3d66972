"""TIFF through tifffile, which returns samples as stored and leaves their meaning to us."""

from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import EXTRASAMPLE, PHOTOMETRIC, TiffPage

from fem_inpaint.io.image.appearance import Appearance, Bands
from fem_inpaint.io.image.formats import exif
from fem_inpaint.io.image.formats.conversions import CMYK_LOSS, cmyk_to_rgb, ycbcr_to_rgb
from fem_inpaint.io.image.formats.geotiff import PALETTE, geotiff_tags, palette_for, read_geotiff
from fem_inpaint.io.image.formats.raster import (
    OWN_MASK,
    Raster,
    check_layout,
    library_errors,
    rounded_like,
    truncated,
)
from fem_inpaint.io.image.formats.tiff_pages import main_page
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.errors import InputError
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
_TAGS = (PALETTE, _PROFILE, _NODATA, exif.ORIENTATION, exif.ACROSS, exif.DOWN, exif.UNIT)


def read(stream: BinaryIO) -> Raster:
    """The first page that is not a thumbnail."""
    with library_errors("TIFF"), tifffile.TiffFile(stream, name="image.tif") as file:
        page, mask, images = main_page(file)
        stored, missing = _samples(page), None if mask is None else _samples(mask) == 0
        tags = {code: page.tags.valueof(code) for code in _TAGS if code in page.tags}
        geotiff = read_geotiff(page)
    profile = tags[_PROFILE] if isinstance(tags.get(_PROFILE), bytes) else None
    samples, white, bands = _interpret(page, stored, profile, tags.get(PALETTE))
    nodata, measured = _nodata(tags.get(_NODATA)), None
    if page.photometric == PHOTOMETRIC.MINISWHITE and stored.dtype.kind != "b":
        measured, nodata = (np.dstack([stored[..., 0], samples[..., 1:]]), nodata), None
    elif page.photometric == PHOTOMETRIC.PALETTE:
        if geotiff and stored.shape[2] == 1:  # The indices of a map are its data.
            measured, profile = (stored, nodata), None
        nodata = None
    inks = page.photometric == PHOTOMETRIC.SEPARATED
    return Raster(
        samples,
        white,
        1 if geotiff else exif.stated_orientation(tags),  # Coordinates are of the stored rows.
        images,
        Appearance(
            None if inks else profile, dpi=exif.stated_dpi(tags), bands=bands, geotiff=geotiff
        ),
        nodata=nodata,
        missing=missing,
        measured=measured,
        loss=CMYK_LOSS if inks else _clipping(page, stored),
    )


def write(stream: BinaryIO, raster: Raster) -> None:
    """Write (H, W, C) samples of any type, deflated."""
    samples, appearance, dpi = raster.samples, raster.appearance, raster.appearance.dpi
    channels = samples.shape[2]
    bands = appearance.bands or Bands(channels, channels >= 3, channels - 1)
    extras = range(3 if bands.rgb else 1, channels)
    tags, palette = geotiff_tags(appearance), palette_for(samples, appearance)
    if profile := appearance.profile:
        tags.append((_PROFILE, "B", len(profile), profile, True))
    if raster.nodata is not None:
        tags.append((_NODATA, "s", 0, repr(raster.nodata).removesuffix(".0"), True))
    with tifffile.TiffWriter(tifffile.FileHandle(stream, "wb", name="image.tif")) as file:
        file.write(
            samples[..., 0] if channels == 1 else samples,
            photometric="rgb" if bands.rgb else "minisblack" if palette is None else "palette",
            colormap=palette,
            planarconfig="contig" if channels > 1 else None,
            extrasamples=["unassalpha" if c == bands.alpha else "unspecified" for c in extras]
            or None,
            compression="zlib",
            compressionargs={"level": 3},
            predictor=samples.itemsize <= 2 and samples.dtype.kind != "f",
            resolution=dpi if dpi and max(dpi) < 2**32 else None,
            extratags=tags,
            description=OWN_MASK if raster.own_mask else None,
            metadata=None,
            maxworkers=1,
        )
        if raster.missing is not None:
            file.write(
                ~raster.missing.any(axis=2), photometric="mask", subfiletype=4, metadata=None
            )


def _samples(page: TiffPage) -> NDArray[Any]:
    _check(page, page.parent.filehandle.size)
    # The axes are planes, depth, rows, columns and interleaved samples.
    stored = page.asarray(squeeze=False, maxworkers=1)[:, 0]
    return np.moveaxis(stored, 0, 2).reshape(page.imagelength, page.imagewidth, -1)


def _nodata(tag: object) -> float | None:
    """The number in GDAL's tag, which is text, at times with a decimal comma."""
    text = str(tag).strip().replace(",", ".")
    try:
        return int(text) if text.lstrip("-").isdecimal() else float(text)
    except ValueError:
        return None


def _check(page: TiffPage, file_size: int) -> None:
    if page.dtype is None:
        raise InputError(f"TIFF samples of {page.bitspersample} bits are not supported")
    check_layout((page.imagelength, page.imagewidth, page.samplesperpixel), page.dtype)
    # Slices, further bands and the padding of tiles are all decoded, so they count as well.
    layers = page.imagedepth * -(-page.samplesperpixel // 5)
    check_pixels(page.imagelength * layers, page.imagewidth)
    check_pixels(page.tilelength * page.tiledepth, page.tilewidth)
    if page.photometric not in _COLOUR_SAMPLES:
        name = getattr(page.photometric, "name", page.photometric)
        raise InputError(f"the TIFF colour space {name} is not supported; save it as RGB or grey")
    if page.samplesperpixel < _COLOUR_SAMPLES[page.photometric]:
        raise InputError("the TIFF file is damaged: it has too few samples for its colour space")
    extents = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if not extents or any(start + size > file_size for start, size in extents):
        raise truncated()


def _interpret(
    page: TiffPage, samples: NDArray[Any], profile: bytes | None, palette: Any
) -> tuple[NDArray[Any], int | None, Bands | None]:
    """Grey or RGB and the other bands; the value of white, if declared; and what the bands are."""
    declared = _declared_white(page)
    white = declared or (1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max)
    if samples.dtype.kind == "b":
        samples = samples.astype(np.uint8)
    count = _COLOUR_SAMPLES[page.photometric]
    colour, extras = samples[..., :count], samples[..., count:]
    index, premultiplied = _alpha(page, extras.shape[2])
    if premultiplied:
        alpha = extras[..., index, None]
        colour = rounded_like(colour, colour / np.where(alpha > 0, alpha / white, 1), white)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        colour = white - colour
    elif page.photometric == PHOTOMETRIC.SEPARATED:
        colour = cmyk_to_rgb(colour, white, profile)
    elif page.photometric == PHOTOMETRIC.YCBCR and page.compression not in _JPEG_COMPRESSIONS:
        colour = ycbcr_to_rgb(colour, white)
    elif page.photometric == PHOTOMETRIC.PALETTE:
        colour = _looked_up(colour[..., 0], palette)
        declared = int(np.iinfo(colour.dtype).max)
        extras = rounded_like(colour, extras * (declared / white), declared)
    samples, count = np.concatenate([colour, extras], axis=2), colour.shape[2]
    bands = Bands(samples.shape[2], count == 3, None if index is None else count + index)
    return samples, declared, bands if extras.shape[2] > (index is not None) else None


def _declared_white(page: TiffPage) -> int | None:
    bits: Any = page.bitspersample
    if isinstance(bits, tuple):  # Such as 5-6-5, which tifffile widens to whole bytes.
        return 255
    return 2**bits - 1 if page.sampleformat == 1 and bits <= 24 else None


def _alpha(page: TiffPage, extras: int) -> tuple[int | None, bool]:
    """Which of the extra samples is alpha, and whether it is premultiplied."""
    kinds = tuple(page.extrasamples)[:extras] or (EXTRASAMPLE.UNASSALPHA,) * (extras == 1)
    index = next((i for i, kind in enumerate(kinds) if kind != EXTRASAMPLE.UNSPECIFIED), None)
    return index, index is not None and kinds[index] == EXTRASAMPLE.ASSOCALPHA


def _clipping(page: TiffPage, samples: NDArray[Any]) -> str | None:
    """What dividing by premultiplied alpha loses, as it does if that is really one more band."""
    count = _COLOUR_SAMPLES[page.photometric]
    index, premultiplied = _alpha(page, samples.shape[2] - count)
    if premultiplied and (samples[..., :count] > samples[..., count:][..., index, None]).any():
        return "colours that exceed their premultiplied alpha are clipped"
    return None


def _looked_up(indices: Integers, palette: Any) -> Integers:
    """The colours of `indices`. Entries have 16 bits, to which 8 are widened by 1, 256 or 257."""
    if np.ndim(palette) != 2 or indices.dtype.kind != "u" or indices.max() >= len(palette[0]):
        raise InputError("the TIFF file is damaged: its palette does not fit its samples")
    entries = np.asarray(palette, dtype=np.uint16).T
    for factor in (1, 256, 257):
        if not (entries % factor).any() and entries.max() // factor <= 255:
            return (entries // factor).astype(np.uint8)[indices]
    return entries[indices]
