"""TIFF through tifffile, which returns samples as stored and leaves their meaning to us."""

from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import PHOTOMETRIC, TiffPage

from fem_inpaint.io.image import description as codes
from fem_inpaint.io.image.appearance import Bands
from fem_inpaint.io.image.description import PALETTE, Description
from fem_inpaint.io.image.formats import exif, tiff_tags
from fem_inpaint.io.image.formats.tiff_colours import interpret
from fem_inpaint.io.image.formats.tiff_pages import main_page
from fem_inpaint.io.image.formats.tiff_samples import check_page, stored_samples
from fem_inpaint.io.image.raster import OWN_MASK, Raster, check_layout, library_errors
from fem_inpaint.runtime.limits import check_pixels

BIGTIFF_BYTES = 2**31
"""Past this, a file is BigTIFF. Offsets end at 2³², and some readers take them as signed."""
_PROFILE = 34675
_TAGS = (PALETTE, _PROFILE, exif.ORIENTATION, exif.ACROSS, exif.DOWN, exif.UNIT)


def read(stream: BinaryIO) -> Raster:
    """The first page that is not a thumbnail."""
    with library_errors("TIFF"), tifffile.TiffFile(stream) as file:
        page, mask, images = main_page(file)
        stored, missing = _samples(page), None if mask is None else _samples(mask) == 0
        tags = {code: page.tags.valueof(code) for code in _TAGS if code in page.tags}
        geotiff, nodata = tiff_tags.read_geotiff(page), tiff_tags.stated_nodata(page)
        turned = not geotiff and tags.get(exif.ORIENTATION) in range(2, 9)
        description = _description(page, whole=images == 1 and not turned)
    profile = tags[_PROFILE] if isinstance(tags.get(_PROFILE), bytes) else None
    raster = interpret(page, stored, profile, tags.get(PALETTE))
    dpi, measured = exif.stated_dpi(tags), None
    appearance = replace(raster.appearance, dpi=dpi, geotiff=geotiff, description=description)
    if page.photometric == PHOTOMETRIC.MINISWHITE and stored.dtype.kind != "b":
        measured, nodata = (np.dstack([stored[..., 0], raster.samples[..., 1:]]), nodata), None
    elif page.photometric == PHOTOMETRIC.PALETTE:
        # The indices of a map, or of a microscope's image, are its data.
        if (geotiff or (description and description.name)) and stored.shape[2] == 1:
            measured, appearance = (stored, nodata), appearance.without_colour()
        nodata = None
    return Raster(
        raster.samples,
        None if appearance.is_calibrated else raster.white,  # Stretching would spoil GDAL's scale.
        1 if geotiff else exif.stated_orientation(tags),  # Coordinates are of the stored rows.
        images,
        appearance,
        nodata=nodata,
        missing=missing,
        measured=measured,
        loss=raster.loss,
    )


def write(stream: BinaryIO, raster: Raster) -> None:
    """Write (H, W, C) samples of any type, deflated."""
    samples, appearance, dpi = raster.samples, raster.appearance, raster.appearance.dpi
    channels = samples.shape[2]
    bands = appearance.bands or Bands(channels, channels >= 3, channels - 1)
    further = range(3 if bands.rgb else 1, channels)
    pages, tags = tiff_tags.described(samples[None], appearance.description)
    tags |= dict(appearance.geotiff or ()) | tiff_tags.nodata_tag(raster.nodata)
    are_classes = channels == 1 and samples.dtype in (np.uint8, np.uint16)
    if pages is None and not are_classes:
        tags.pop(PALETTE, None)
    write_pages(
        stream,
        samples[None, None] if pages is None else pages,
        tags,
        None if raster.missing is None else ~raster.missing.any(axis=2),
        photometric="rgb" if bands.rgb else "minisblack",
        extrasamples=["unassalpha" if c == bands.alpha else "unspecified" for c in further] or None,
        resolution=dpi if dpi and max(dpi) < 2**32 else None,
        description=OWN_MASK if raster.own_mask else None,
        iccprofile=appearance.profile,
        predictor=samples.itemsize <= 2 and samples.dtype.kind != "f",
        compressionargs={"level": 3},
    )


def write_pages(
    stream: BinaryIO,
    pages: NDArray[Any],
    tags: dict[int, bytes],
    valid: NDArray[Any] | None = None,
    **options: Any,
) -> None:
    """Write pages shaped as in `Description`, and a mask. `tags` override tifffile's `options`."""
    options |= tiff_tags.write_options(tags, pages.dtype)
    planes, height, width, interleaved = pages.shape[1:]
    shape: tuple[int, ...] = (height, width)
    if planes > 1:
        shape, options["planarconfig"] = (planes, *shape), "separate"
    elif interleaved > 1:
        shape, options["planarconfig"] = (*shape, interleaved), "contig"
    handle = tifffile.FileHandle(stream, "wb", name="image.tif")
    order: Any = tiff_tags.byte_order(tags)
    with tifffile.TiffWriter(handle, bigtiff=pages.nbytes > BIGTIFF_BYTES, byteorder=order) as file:
        for page in pages:
            file.write(
                page.reshape(shape), compression="zlib", metadata=None, maxworkers=1, **options
            )
            options |= {"description": None, "extratags": None}
        if valid is not None:
            file.write(valid, photometric="mask", subfiletype=4, metadata=None)


def _samples(page: TiffPage) -> NDArray[Any]:
    check_page(page)
    check_layout((page.imagelength, page.imagewidth, page.samplesperpixel), np.dtype(page.dtype))
    # Slices and further bands are all decoded, so they count as well.
    layers = page.imagedepth * -(-page.samplesperpixel // 5)
    check_pixels(page.imagelength * layers, page.imagewidth)
    stored = stored_samples(page)[:, 0]
    return np.moveaxis(stored, 0, 2).reshape(page.imagelength, page.imagewidth, -1)


def _description(page: TiffPage, *, whole: bool) -> Description | None:
    """None if `Appearance` says all. It fits only an output that is the `whole` file, unturned."""
    has_text = page.is_ome or page.is_imagej
    tags = tiff_tags.describing_tags(page, text=has_text)
    tags.pop(codes.EXTRA_SAMPLES, None)  # `Bands` has them, after `interpret`.
    if not has_text:
        tags.pop(PALETTE, None)
    if page.photometric != PHOTOMETRIC.MINISWHITE and PALETTE not in tags:
        tags.pop(codes.PHOTOMETRIC, None)
    in_whole_dpi = page.resolutionunit == 2 and not any(x % 1 for x in page.resolution)
    only_resolution = tags.keys() <= {exif.ACROSS, exif.DOWN, exif.UNIT}
    if only_resolution and (in_whole_dpi or page.resolution == (1, 1)):
        return None
    shape = (page.shaped[0], *page.shaped[2:])
    # Single bits are read as a viewer shows them, and not as they are stored.
    dtype = np.dtype(page.dtype).str[1:] if whole and page.dtype != bool else ""
    return Description(tuple(tags.items()), "SYXS", shape, shape, dtype)
