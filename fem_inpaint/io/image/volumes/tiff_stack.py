"""TIFF stacks through tifffile, with the spacing that ImageJ or OME records."""

import math
from dataclasses import replace
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
import tifffile
from numpy.typing import NDArray

from fem_inpaint.io.image.formats import tiff
from fem_inpaint.io.image.formats.raster import Raster, library_errors, truncated
from fem_inpaint.io.image.formats.tiff_pages import main_page
from fem_inpaint.io.image.volumes.arrays import check_volume, stacked
from fem_inpaint.io.image.volumes.geometry import MILLIMETRES, Volume

_MICRONS = ("micron", "microns", "µm", "μm", "\\u00b5m")
_RESOLUTION_UNITS = {2: "inch", 3: "cm"}


def read(stream: BinaryIO, work: float) -> Raster:
    """The first stack. Its slices lie along Z if it has that axis, and further axes are bands."""
    with library_errors("TIFF"), tifffile.TiffFile(stream, name="stack.tif") as file:
        page, _, declared = main_page(file)
        parts = [x for x in file.series if not (x.keyframe.is_reduced or x.keyframe.is_mask)]
        first, others = parts[0], len(parts) - 1
        axes, sides = first.axes, first.shape
        # Pages that were written one by one are a series each.
        alike = all((x.shape, x.dtype) == (page.shape, page.dtype) for x in parts)
        if others and alike:
            axes, sides, others = f"Z{axes}", (len(parts), *sides), 0
        elif first.kind == "shaped" and len(sides) > 2 and not set(axes) & set("ZTC"):
            axes = "ZYX".ljust(len(sides), "S")  # A NumPy array, whose first axes are the volume.
        depth = next((axis for axis in "ZTIQC" if axis in axes), "")
        order = [axes.index(axis) for axis in f"{depth}YX"]
        size = (1, *(sides[axis] for axis in order))[-3:]
        shape = (*size, math.prod(sides) // math.prod(size))
        check_volume(shape, first.dtype, work)
        if not others and (
            declared * page.size > math.prod(shape) * page.imagedepth or _is_cut(file)
        ):
            raise truncated()
        arrays = [x.asarray(maxworkers=1) for x in (parts[:1] if others else parts)]
        samples = np.moveaxis(np.reshape(arrays, sides), order, range(len(order))).reshape(shape)
        volume, nodata = _volume(file, page, size[0]), page.tags.valueof(tiff.NODATA)
    raster = stacked(samples, volume, rgb="S" in axes)
    return replace(raster, nodata=tiff.stated_nodata(nodata), images=1 + others)


def write(
    stream: BinaryIO, samples: NDArray[Any], volume: Volume, nodata: float | None, *, rgb: bool
) -> None:
    """Write (D, H, W, C) samples for ImageJ, or only with its keys if it lacks their type."""
    rgb, (dz, dy, dx) = rgb and samples.dtype == np.uint8, volume.spacing
    axes = "ZYXS" if rgb else "ZYX" if samples.shape[3] == 1 else "ZCYX"
    pages = samples if rgb else samples[..., 0] if axes == "ZYX" else np.moveaxis(samples, 3, 1)
    # tifffile would mistake the axes of an ImageJ stack that has one slice or one column.
    large, thin = samples.nbytes > 2**31, 1 in samples.shape[:3:2]
    tifffile.imwrite(
        tifffile.FileHandle(stream, "wb", name="stack.tif"),
        pages,
        bigtiff=large,
        imagej=samples.dtype.char in "BHhf" and not (large or thin),
        photometric="rgb" if rgb else "minisblack",
        compression="zlib",
        compressionargs={"level": 1},
        resolution=(1 / dx, 1 / dy),
        resolutionunit="none",
        metadata={"axes": axes, "spacing": dz} | ({"unit": volume.unit} if volume.unit else {}),
        extratags=[] if nodata is None else [tiff.nodata_tag(nodata)],
        maxworkers=1,
    )


def _is_cut(file: tifffile.TiffFile) -> bool:
    """Whether the last page points to a further one. tifffile would only log that."""
    file.filehandle.seek(file.pages.next_page_offset or 0)
    return file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize)


def _volume(file: tifffile.TiffFile, page: tifffile.TiffPage, slices: int) -> Volume:
    """Slices whose distance the file does not give are as far apart as the columns."""
    pixels = ElementTree.fromstring(file.ome_metadata or "<none/>").find(".//{*}Pixels")
    sizes: Any
    if pixels is not None and "PhysicalSizeX" in pixels.attrib:
        sizes = [pixels.get(f"PhysicalSize{axis}", pixels.get("PhysicalSizeX")) for axis in "ZYX"]
        units = [pixels.get(f"PhysicalSize{axis}Unit", "um") for axis in "ZYX"]
    else:
        keys = file.imagej_metadata or (file.shaped_metadata or [{}])[0]
        dx, dy = (1 / (count or 1) for count in page.resolution)
        unit = keys.get("unit", _RESOLUTION_UNITS.get(page.resolutionunit, "") if dx != 1 else "")
        # ImageJ leaves out a spacing of 1.
        sizes = [keys.get("spacing", 1 if file.is_imagej and "unit" in keys else dx), dy, dx]
        units = [keys.get("zunit", unit), keys.get("yunit", unit), unit]
        if np.shape(sizes[0]) == (3,):
            sizes = sizes[0]
    names = ["um" if str(unit).lower() in _MICRONS else str(unit) for unit in units]
    scales = [MILLIMETRES.get(name, 1) / MILLIMETRES.get(names[2], 1) for name in names]
    spacing = tuple(abs(float(size)) * scale for size, scale in zip(sizes, scales, strict=True))
    return Volume(slices, spacing, names[2] if names[2] in MILLIMETRES else "")
