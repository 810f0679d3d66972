"""The formats of volumes. Each one's library is loaded only for a file of its own."""

import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fem_inpaint.io.image.appearance import warn_of_tiff_tags
from fem_inpaint.io.image.formats import npy
from fem_inpaint.io.image.geometry import Volume
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.raster import Raster, check_volume, stacked
from fem_inpaint.io.image.storage import as_array
from fem_inpaint.io.image.volumes import vti
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.output import PathLike, drafts

_SUFFIXES = (".tif", ".tiff", ".nii", ".nii.gz", ".npy", ".vti")
_NIFTI = re.compile(rb"\x5c\x01\0\0|\0\0\x01\x5c|(\x1c\x02\0\0|\0\0\x02\x1c)n[+i]2")
START_BYTES = 1024


def is_nifti(start: bytes) -> bool:
    """Whether a file's first `START_BYTES` are NIfTI's, with gzip or without."""
    with suppress(zlib.error):
        start = zlib.decompressobj(wbits=31).decompress(start, 8)
    return bool(_NIFTI.match(start))


def holds_nifti(path: PathLike) -> bool:
    with suppress(OSError):  # Whoever reads the file reports what is wrong with it.
        if Path(path).is_file():
            with Path(path).open("rb") as stream:
                return is_nifti(stream.read(START_BYTES))
    return False


def read_volume(stream: BinaryIO, start: bytes, work: float) -> Raster:
    """The volume in a file, unless its header shows that `work` bytes a voxel do not fit."""
    if is_nifti(start):
        from fem_inpaint.io.image.volumes import nifti

        return nifti.read(stream, work)
    if start.startswith((b"II", b"MM")):
        from fem_inpaint.io.image.volumes import tiff_stack

        return tiff_stack.read(stream, work)
    if start.startswith(b"\x93NUMPY"):
        array = npy.read(stream, lambda shape, dtype: check_volume(shape, dtype, work)).samples
        return stacked(array, Volume(len(array)))
    raise InputError("not a volume in a known format (TIFF, NIfTI, .npy)")


def volume_suffix(path: PathLike) -> str:
    """The suffix of `path`, which must be that of a format for volumes."""
    for suffix in filter(str(path).lower().endswith, _SUFFIXES):
        return suffix
    raise InputError(f"{path}: a volume needs one of {' '.join(_SUFFIXES)}; the last is ParaView's")


def write_volume(path: PathLike, picture: Picture, *, mask: bool = False) -> None:
    """Save a volume, or an encoder's `mask`, in its own units and sample type."""
    suffix, volume = volume_suffix(path), picture.appearance.volume
    assert volume
    shape = (*volume.shape(picture.pixels.shape), -1)
    raster = picture.as_raster() if suffix.startswith(".tif") else as_array(picture)
    samples = raster.samples.reshape(shape)
    with drafts(path) as (stream,):
        if suffix.startswith(".nii"):
            from fem_inpaint.io.image.volumes import nifti

            nifti.write(stream, samples, volume, zipped=suffix != ".nii", mask=mask)
        elif suffix.startswith(".tif"):
            from fem_inpaint.io.image.volumes import tiff_stack

            tiff_stack.write(stream, samples, picture.appearance, raster.nodata)
        elif suffix == ".vti":
            arrays = {"solution": samples}
            if picture.missing is not None:
                arrays["gap"] = picture.missing.reshape(shape).astype(np.uint8)
            vti.write(stream, arrays, volume)
        else:
            np.save(stream, samples[..., 0] if samples.shape[3] == 1 else samples)
    if not suffix.startswith(".tif"):
        warn_of_tiff_tags(picture.appearance, suffix)
    if volume.nifti and suffix in (".tif", ".tiff", ".npy"):
        warn(f"{suffix} has no place for the orientation, which is left out; .nii keeps it")
    elif suffix == ".npy" and (volume.unit or set(volume.spacing) != {1}):
        warn(".npy has no place for the spacing, which is left out; .tif and .nii keep it")
