"""TIFF through tifffile, which returns samples as stored and leaves their meaning to us."""

from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import PHOTOMETRIC, TiffPage

from fem_inpaint.io.image.appearance import Appearance, Bands
from fem_inpaint.io.image.formats import exif
from fem_inpaint.io.image.formats.conversions import CMYK_LOSS
from fem_inpaint.io.image.formats.geotiff import PALETTE, geotiff_tags, palette_for, read_geotiff
from fem_inpaint.io.image.formats.raster import (
    OWN_MASK,
    Raster,
    check_layout,
    library_errors,
    truncated,
)
from fem_inpaint.io.image.formats.tiff_colours import COLOUR_SAMPLES, clipping, interpret
from fem_inpaint.io.image.formats.tiff_pages import main_page
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.limits import check_pixels

_PROFILE, NODATA = 34675, 42113
_TAGS = (PALETTE, _PROFILE, NODATA, exif.ORIENTATION, exif.ACROSS, exif.DOWN, exif.UNIT)


def read(stream: BinaryIO) -> Raster:
    """The first page that is not a thumbnail."""
    with library_errors("TIFF"), tifffile.TiffFile(stream, name="image.tif") as file:
        page, mask, images = main_page(file)
        stored, missing = _samples(page), None if mask is None else _samples(mask) == 0
        tags = {code: page.tags.valueof(code) for code in _TAGS if code in page.tags}
        geotiff = read_geotiff(page)
    profile = tags[_PROFILE] if isinstance(tags.get(_PROFILE), bytes) else None
    samples, white, bands = interpret(page, stored, profile, tags.get(PALETTE))
    nodata, measured = stated_nodata(tags.get(NODATA)), None
    if page.photometric == PHOTOMETRIC.MINISWHITE and stored.dtype.kind != "b":
        measured, nodata = (np.dstack([stored[..., 0], samples[..., 1:]]), nodata), None
    elif page.photometric == PHOTOMETRIC.PALETTE:
        if geotiff and stored.shape[2] == 1:  # The indices of a map are its data.
            measured, profile = (stored, nodata), None
        nodata = None
    loss = clipping(page, stored)
    if page.photometric == PHOTOMETRIC.SEPARATED:
        loss, profile = CMYK_LOSS, None
    return Raster(
        samples,
        white,
        1 if geotiff else exif.stated_orientation(tags),  # Coordinates are of the stored rows.
        images,
        Appearance(profile, dpi=exif.stated_dpi(tags), bands=bands, geotiff=geotiff),
        nodata=nodata,
        missing=missing,
        measured=measured,
        loss=loss,
    )


def write(stream: BinaryIO, raster: Raster) -> None:
    """Write (H, W, C) samples of any type, deflated."""
    samples, appearance, dpi = raster.samples, raster.appearance, raster.appearance.dpi
    channels = samples.shape[2]
    bands = appearance.bands or Bands(channels, channels >= 3, channels - 1)
    further = range(3 if bands.rgb else 1, channels)
    extras = ["unassalpha" if c == bands.alpha else "unspecified" for c in further]
    tags, palette = geotiff_tags(appearance), palette_for(samples, appearance)
    if profile := appearance.profile:
        tags.append((_PROFILE, "B", len(profile), profile, True))
    if raster.nodata is not None:
        tags.append(nodata_tag(raster.nodata))
    with tifffile.TiffWriter(tifffile.FileHandle(stream, "wb", name="image.tif")) as file:
        file.write(
            samples[..., 0] if channels == 1 else samples,
            photometric="rgb" if bands.rgb else "minisblack" if palette is None else "palette",
            colormap=palette,
            planarconfig="contig" if channels > 1 else None,
            extrasamples=extras or None,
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
            valid = ~raster.missing.any(axis=2)
            file.write(valid, photometric="mask", subfiletype=4, metadata=None)


def _samples(page: TiffPage) -> NDArray[Any]:
    _check(page, page.parent.filehandle.size)
    # The axes are planes, depth, rows, columns and interleaved samples.
    stored = page.asarray(squeeze=False, maxworkers=1)[:, 0]
    return np.moveaxis(stored, 0, 2).reshape(page.imagelength, page.imagewidth, -1)


def nodata_tag(nodata: float) -> tuple[Any, ...]:
    """GDAL's tag, for tifffile's `extratags`."""
    return NODATA, "s", 0, repr(nodata).removesuffix(".0"), True


def stated_nodata(tag: object) -> float | None:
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
    if page.photometric not in COLOUR_SAMPLES:
        name = getattr(page.photometric, "name", page.photometric)
        raise InputError(f"the TIFF colour space {name} is not supported; save it as RGB or grey")
    if page.samplesperpixel < COLOUR_SAMPLES[page.photometric]:
        raise InputError("the TIFF file is damaged: it has too few samples for its colour space")
    extents = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if not extents or any(start + size > file_size for start, size in extents):
        raise truncated()
