"""TIFF stacks through tifffile, with the spacing that ImageJ or OME records."""

import math
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray

from fem_inpaint.io.image.appearance import Appearance
from fem_inpaint.io.image.description import PHOTOMETRIC, Description, voxel_order, voxel_shape
from fem_inpaint.io.image.formats import ome, tiff, tiff_tags
from fem_inpaint.io.image.formats.tiff_colours import holds_ycbcr
from fem_inpaint.io.image.formats.tiff_pages import main_page
from fem_inpaint.io.image.formats.tiff_samples import check_page, own_decoder, stored_samples
from fem_inpaint.io.image.geometry import MILLIMETRES, Volume
from fem_inpaint.io.image.raster import Raster, check_volume, library_errors, stacked, truncated
from fem_inpaint.io.image.units import sample_type
from fem_inpaint.runtime.errors import InputError

_SPELLINGS = dict.fromkeys(("micron", "microns", "µm", "μm", "\\u00b5m"), "um")
_SPELLINGS |= dict.fromkeys(("å", "\\u00c5", "\\u212b", "angstrom"), "Å") | {"in": "inch"}
_RESOLUTION_UNITS = {2: "inch", 3: "cm"}


def read(stream: BinaryIO, work: float) -> Raster:
    """The first stack. Its slices lie along Z if it has that axis, and further axes are bands."""
    with library_errors("TIFF"), _opened(stream) as file:
        page, _, declared = main_page(file)
        check_page(page)
        if holds_ycbcr(page):
            raise InputError("a TIFF stack in YCbCr is not supported; save it as RGB or grey")
        parts = [x for x in file.series if not (x.keyframe.is_reduced or x.keyframe.is_mask)]
        first, others = parts[0], len(parts) - 1
        axes, sides = first.axes, first.shape
        # Pages that were written one by one are a series each.
        alike = all((x.shape, x.dtype) == (page.shape, page.dtype) for x in parts)
        if others and alike:
            axes, sides, others = f"Z{axes}", (len(parts), *sides), 0
        elif first.kind == "shaped" and len(sides) > 2 and not set(axes) & set("ZTC"):
            axes = "ZYX".ljust(len(sides), "S")  # A NumPy array, whose first axes are the volume.
        shape = voxel_shape(axes, sides)
        check_volume(shape, first.dtype, work)
        if not others and declared * page.size > math.prod(shape) * page.imagedepth:
            raise truncated()
        arrays = [_samples(x) for x in (parts[:1] if others else parts)]
        samples = np.reshape(arrays, sides).transpose(voxel_order(axes)).reshape(shape)
        volume, nodata = _volume(file, page, shape[0]), tiff_tags.stated_nodata(page)
        description, geotiff = _description(page, parts, axes, sides), tiff_tags.read_geotiff(page)
        profile = page.iccprofile if isinstance(page.iccprofile, bytes) else None
    raster = stacked(samples, volume, rgb="S" in axes)
    look = replace(raster.appearance, profile=profile, description=description, geotiff=geotiff)
    return replace(raster, appearance=look, nodata=nodata, images=1 + others)


def write(
    stream: BinaryIO, samples: NDArray[Any], appearance: Appearance, nodata: float | None
) -> None:
    """Write (D, H, W, C) samples as the source had them, if that was a stack like them."""
    pages, tags = tiff_tags.described(samples, appearance.description)
    geotiff = (appearance.without_legend() if pages is None else appearance).geotiff
    tags |= dict(geotiff or ()) | tiff_tags.nodata_tag(nodata)
    options: Any = {"compressionargs": {"level": 1}, "iccprofile": appearance.profile}
    if pages is not None:
        return tiff.write_pages(stream, pages, tags, **options)
    # A new description: ImageJ's, or only its keys if it lacks the samples' type.
    volume = appearance.volume
    assert volume
    rgb = samples.shape[3] == 3 and samples.dtype == np.uint8 and appearance.bands is None
    (dz, dy, dx), unit = volume.spacing, volume.unit.replace("Å", "\\u00C5")
    axes = "ZYXS" if rgb else "ZYX" if samples.shape[3] == 1 else "ZCYX"
    pages = samples if rgb else samples[..., 0] if axes == "ZYX" else np.moveaxis(samples, 3, 1)
    # tifffile would mistake the axes of an ImageJ stack that has one slice or one column.
    large, thin = samples.nbytes > tiff.BIGTIFF_BYTES, 1 in samples.shape[:3:2]
    tifffile.imwrite(
        tifffile.FileHandle(stream, "wb", name="stack.tif"),
        pages,
        bigtiff=large,
        imagej=samples.dtype.char in "BHhf" and not (large or thin),
        photometric="rgb" if rgb else "minisblack",
        compression="zlib",
        resolution=(1 / dx, 1 / dy),
        resolutionunit="none",
        metadata={"axes": axes, "spacing": dz} | ({"unit": unit} if unit else {}),
        maxworkers=1,
        **options | tiff_tags.write_options(tags, samples.dtype),
    )


def _opened(stream: BinaryIO) -> tifffile.TiffFile:
    """The file, unless OME's description has planes that it lacks, which tifffile would make up."""
    with tifffile.TiffFile(stream) as file:
        images, pages = ome.images(file.ome_metadata or "<none/>"), len(file.pages)
    names = set[str]().union(*map(ome.file_names, images))
    for pixels in images:
        planes = math.prod(ome.plane_counts(pixels).values())
        if planes > pages and len(names) <= 1:
            raise InputError(f"OME's description has {planes} planes, but the file has {pages}")
        if planes > pages:  # The rest are in other files, which tifffile opens.
            sides = (int(pixels.attrib[side]) for side in ("SizeY", "SizeX"))
            check_volume((planes, *sides), np.dtype(np.uint8))
    stream.seek(0)
    # A description that names one file means its own, even after that was renamed.
    name = names.pop() if len(names) == 1 else None
    return tifffile.TiffFile(stream, name=name, is_mmstack=False)


def _samples(series: tifffile.TiffPageSeries) -> NDArray[Any]:
    if own_decoder(series.keyframe) or 0 in series.keyframe.databytecounts:
        return np.array([stored_samples(page.aspage()) for page in series.pages if page])
    return series.asarray(maxworkers=1)


def _description(
    page: tifffile.TiffPage, parts: list[Any], axes: str, sides: tuple[int, ...]
) -> Description:
    is_array = len(parts) == 1 and parts[0].kind == "shaped" and "truncated" not in page.description
    has_text = page.is_ome or page.is_imagej
    tags = tiff_tags.describing_tags(page, text=has_text or is_array)
    tags.setdefault(PHOTOMETRIC, tifffile.PHOTOMETRIC.MINISBLACK.to_bytes(2, "little"))
    if page.photometric == tifffile.PHOTOMETRIC.YCBCR:  # JPEG's decoder has converted it.
        tags[PHOTOMETRIC] = tifffile.PHOTOMETRIC.RGB.to_bytes(2, "little")
    # If tifffile found the layout in another way, the text is not about these axes.
    fits = parts[0].kind in ("ome", "imagej") or not has_text
    dtype = sample_type(np.dtype(page.dtype)).str[1:] if fits else ""
    planes, _, *plane = parts[0].keyframe.shaped
    return Description(tuple(sorted(tags.items())), axes, sides, (planes, *plane), dtype)


def _volume(file: tifffile.TiffFile, page: tifffile.TiffPage, slices: int) -> Volume:
    """Slices whose distance the file does not give are as far apart as the columns."""
    pixels = next(iter(ome.images(file.ome_metadata or "<none/>")), None)
    sizes: Any
    if pixels is not None and "PhysicalSizeX" in pixels.attrib:
        axes = [axis if f"PhysicalSize{axis}" in pixels.attrib else "X" for axis in "ZYX"]
        sizes = [pixels.get(f"PhysicalSize{axis}") for axis in axes]
        units = [pixels.get(f"PhysicalSize{axis}Unit", "um") for axis in axes]
    else:
        keys = file.imagej_metadata or (file.shaped_metadata or [{}])[0]
        dx, dy = (1 / (count or 1) for count in page.resolution)
        unit = keys.get("unit", _RESOLUTION_UNITS.get(page.resolutionunit, "") if dx != 1 else "")
        # ImageJ leaves out a spacing of 1.
        sizes = [keys.get("spacing", 1 if file.is_imagej and "unit" in keys else dx), dy, dx]
        units = [keys.get("zunit", unit), keys.get("yunit", unit), unit]
        if np.shape(sizes[0]) == (3,):
            sizes = sizes[0]
    names = [_SPELLINGS.get(str(unit).lower(), str(unit)) for unit in units]
    scales = [MILLIMETRES.get(name, 1) / MILLIMETRES.get(names[2], 1) for name in names]
    spacing = tuple(abs(float(size)) * scale for size, scale in zip(sizes, scales, strict=True))
    return Volume(slices, spacing, names[2] if names[2] in MILLIMETRES else "")
