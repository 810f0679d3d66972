"""NIfTI-1 and NIfTI-2 through nibabel. The axes are the file's i, j and k, and others are bands."""

import gzip
import io
import math
from contextlib import nullcontext
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import recfunctions
from numpy.typing import NDArray

from fem_inpaint.io.image.appearance import LONGEST_PROFILE
from fem_inpaint.io.image.geometry import MILLIMETRES, Volume
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.raster import Raster, check_volume, library_errors, stacked
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.lazy import optional_libraries

with optional_libraries():
    import nibabel

_UNITS = {1: "m", 2: "mm", 3: "um"}
_LONGEST_SIDE = 2**15 - 1  # In NIfTI-1.
_LABELS = (1002, 1003, 2002)  # The intents "label", "neuroname" and "node index".


def read(stream: BinaryIO, work: float) -> Raster:
    """The values that the file means: its samples times its slope, plus its intercept."""
    with library_errors("NIfTI"):
        source: Any = gzip.GzipFile(fileobj=stream) if stream.read(2) == b"\x1f\x8b" else stream
        stream.seek(0)
        image, packed = _opened(source, getattr(stream, "name", ""))
        stored, header, sides = image.get_data_dtype(), image.header, (*image.shape, 1, 1)
        shape = (*sides[:3], math.prod(sides[3:]) * (len(stored) or 1))
        check_volume(shape, stored[0] if stored.names else stored, work)
        samples = np.asarray(image.dataobj.get_unscaled())
        source.read(1)  # Only at its end does gzip test its checksum.
        slope, intercept, step = float(image.dataobj.slope), float(image.dataobj.inter), 0.0
    if stored.names:
        samples = recfunctions.structured_to_unstructured(samples)
    elif (slope, intercept) != (1, 0):
        samples, step = slope * samples.astype(float) + intercept, abs(slope) * (stored.kind != "f")
        if step and slope % 1 == intercept % 1 == 0 and abs(samples).max() < 2**31:
            samples = samples.astype(np.int32)
    spacing = (*map(float, header.get_zooms()), 1.0, 1.0)[:3]
    unit = _UNITS.get(header["xyzt_units"] % 8, "")
    volume = Volume(shape[0], spacing, unit, packed, step, int(header["intent_code"]) in _LABELS)
    return stacked(samples.reshape(shape), volume, rgb=bool(stored.names))


def write(
    stream: BinaryIO, samples: NDArray[Any], volume: Volume, *, zipped: bool, mask: bool
) -> None:
    """Write (D, H, W, C) values in the source's type and scale, unless they are a `mask`."""
    header = _header(volume) if volume.nifti else _new_header(volume, samples.shape)
    stored, (slope, intercept) = header.get_data_dtype(), header.get_slope_inter()
    if mask or stored.names or slope is None or (slope, intercept) == (1, 0):
        slope, intercept = 1, 0
    else:
        samples = (samples - intercept) / slope
        if stored.kind != "f":
            samples = np.rint(samples).clip(np.iinfo(stored).min, np.iinfo(stored).max)
        samples = samples.astype(stored)
    if stored.names and samples.shape[3] % len(stored) == 0 and samples.dtype == np.uint8:
        colours = samples.reshape(*samples.shape[:3], -1, len(stored))
        samples = recfunctions.unstructured_to_structured(colours, stored)
    samples = samples.astype(np.float32) if samples.dtype == np.float16 else samples
    sides = header.get_data_shape()
    fits = (*sides, 1, 1)[:3] == samples.shape[:3] and math.prod(sides) == samples.size
    samples = samples.reshape(sides) if fits else samples
    with gzip.GzipFile("", "wb", 1, stream, mtime=0) if zipped else nullcontext(stream) as target:
        if volume.nifti and not mask:
            if fits and np.can_cast(samples.dtype, stored, "equiv"):
                target.writelines([volume.nifti, samples.astype(stored).tobytes("F")])
                return
            warn("the NIfTI header is of another shape or type, and is changed to fit")
        samples = samples[..., 0] if samples.shape[3:] == (1,) and not fits else samples
        image = _image_class(header.binaryblock)(samples, None, header, dtype=samples.dtype)
        image.header.set_slope_inter(slope, intercept)
        image.to_stream(target)


def stated_affine(volume: Volume) -> Floats | None:
    """The 4×4 map from the indices of a NIfTI source to its coordinates, if it states one."""
    header = _header(volume)
    with library_errors("NIfTI"):
        return header.get_best_affine() if header["sform_code"] or header["qform_code"] else None


def _opened(source: Any, name: str) -> tuple[Any, bytes]:
    """The image, and all that stands before the samples in a `.nii` file of it."""
    start = source.read(348)
    kind = _image_class(start)
    magic = start[344:347] if kind is nibabel.Nifti1Image else start[4:7]
    if magic.startswith(b"ni"):  # The samples are in an `.img` file beside it.
        image: Any = nibabel.load(name, mmap=False)
        header = kind.header_class.from_header(image.header)
        header["magic"], header["vox_offset"] = header.single_magic, 0
        header.set_slope_inter(image.dataobj.slope, image.dataobj.inter)
        header.write_to(packed := io.BytesIO())
        source, length = packed, packed.tell()
    elif len(start) == 348 and not magic.startswith(b"n+"):
        raise InputError("Analyze 7.5 has no orientation, and is not read; save it as NIfTI")
    else:
        image = kind.from_stream(source)
        length = image.dataobj.offset
    if not kind.header_class.single_vox_offset <= length <= LONGEST_PROFILE:
        raise InputError(f"a NIfTI header with extensions of {length} bytes is not supported")
    source.seek(0)
    return image, source.read(length)


def _header(volume: Volume) -> Any:
    assert volume.nifti
    with library_errors("stored NIfTI"):
        return _image_class(volume.nifti).header_class.from_fileobj(io.BytesIO(volume.nifti))


def _new_header(volume: Volume, shape: tuple[int, ...]) -> Any:
    """For an array whose axes are z, y and x."""
    header = nibabel.Nifti1Header() if max(shape) <= _LONGEST_SIDE else nibabel.Nifti2Header()
    code = next((code for code, unit in _UNITS.items() if unit == volume.unit), None)
    spacing = np.multiply(volume.spacing, 1 if code else MILLIMETRES[volume.unit])
    header.set_data_shape(shape[:3])
    header.set_xyzt_units(code or ("mm" if volume.unit else None))
    matrix = np.diag([*spacing, 1])[[2, 1, 0, 3]]
    header.set_qform(matrix, "aligned")
    header.set_sform(matrix, "aligned")
    return header


def _image_class(start: bytes) -> Any:
    """A file starts with the size of its header, in either byte order."""
    return nibabel.Nifti1Image if b"\x5c" in start[:4] else nibabel.Nifti2Image
