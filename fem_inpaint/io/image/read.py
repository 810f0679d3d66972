"""Image files to arrays. The format is found from the content, not the name."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.geometry import unstacked
from fem_inpaint.io.image.masks import known_pixels
from fem_inpaint.io.image.messages import naming_file, warn
from fem_inpaint.io.image.normalise import from_raster
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.profiles import with_valid_profile
from fem_inpaint.io.image.raster import OWN_MASK, Raster, camera_raw, check_layout
from fem_inpaint.io.image.volumes.files import is_nifti, read_volume
from fem_inpaint.io.image.world import on_grid_of
from fem_inpaint.runtime.arrays import Booleans
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.memory import OutOfMemoryError
from fem_inpaint.runtime.output import PathLike

_NETPBM = rb"(\xef\xbb\xbf)?\s*P[1-6][\s#]|(\xff\xfe|\xfe\xff\0)P\0[1-3]"
# Name, first bytes, decoder. Decoders are named as text so that only one library is loaded.
_FORMATS = (
    ("PNG", rb"\x89PNG", "io.image.formats.png:read"),
    ("JPEG", rb"\xff\xd8\xff", "io.image.formats.pillow:read"),
    ("TIFF", rb"II[*+]\0|MM\0[*+]", "io.image.formats.tiff:read"),
    ("PBM/PGM/PPM", _NETPBM, "io.image.formats.netpbm:read"),
    ("BMP", rb"BM.{13}\0\0\0", "io.image.formats.pillow:read"),
    ("WebP", rb"RIFF.{4}WEBP", "io.image.formats.pillow:read"),
    ("GIF", rb"GIF8[79]a", "io.image.formats.pillow:read"),
    ("AVIF", rb".{4}ftyp(.{4})*?avi[fs]", "io.image.formats.avif:read"),
    ("JPEG 2000", rb"\0\0\0\x0cjP  \r\n|\xff\x4f\xff\x51", "io.image.formats.jpeg2000:read"),
    ("JPEG XL", rb"\0\0\0\x0cJXL \r\n|\xff\x0a", "io.image.formats.jpegxl:read"),
    (".npy", rb"\x93NUMPY", "io.image.formats.npy:read"),
)
# Canon (three kinds), Olympus, Panasonic, Phase One, Fujifilm, Sigma and Minolta. The raw files of
# other makers are valid TIFF.
_CAMERA_RAW = (
    rb"II\*\0.{4}CR\x02|.{4}ftypcrx |II.{4}HEAPCCDR|IIR[OS]|MMOR|IIU\0|(.{8})?IIII.waR"
    rb"|FUJIFILM|FOVb|\0MRM"
)
_SIGNATURE_BYTES, _COMMENT_BYTES = 64, 1024


def read_picture(
    path: PathLike,
    *,
    units: bool = False,
    nodata: float | None = None,
    whole: bool = False,
    volume: bool = False,
) -> Picture:
    """Read an image file, upright and with its metadata.

    Args:
        path: The file. Its content tells :doc:`its format </docs/guides/images>`.
        units: Keep the file's values, sample type and gaps, rather than scale to [0, 1].
        nodata: The sample that marks gaps, in place of the file's own. It implies `units`.
        whole: Keep even an opaque alpha channel, and refuse a file of which any page or band
            would be left out.
        volume: Read a TIFF stack or an array as one 3D image, as NIfTI is. It implies `units`.

    Returns:
        A `Picture`. Give it to `write_image` as `like`, and a result gets its metadata.

    Raises:
        InputError: The file cannot be read as an image.

    Example:
        >>> from PIL import Image
        >>> from fem_inpaint import read_picture
        >>> Image.new("RGB", (6, 4)).save("scan.tif", dpi=(300, 300))
        >>> picture = read_picture("scan.tif")
        >>> picture.array.shape, picture.depth, picture.appearance.dpi
        ((4, 6, 3), 8, (300.0, 300.0))
    """
    raster = read_raster(path, whole=whole, volume=volume)
    with _reading(path):
        picture = from_raster(raster, units=units, nodata=nodata)
        return picture if whole else picture.without_opaque_alpha()


def read_image(
    path: PathLike, *, units: bool = False, nodata: float | None = None, volume: bool = False
) -> NDArray[Any]:
    """Read an image file as an array, upright.

    Args:
        path, units, nodata, volume: As for `read_picture`.

    Returns:
        Float64 in [0, 1], of shape (H, W) for grey and otherwise (H, W, C); a volume has D in
        front. With `units` it has the file's own values and type, but floats if it has gaps.

    Raises:
        InputError: The file cannot be read as an image.

    Example:
        >>> from PIL import Image
        >>> from fem_inpaint import read_image
        >>> Image.new("L", (2, 1), 51).save("grey.png")
        >>> read_image("grey.png").tolist(), read_image("grey.png", units=True).tolist()
        ([[0.2, 0.2]], [[51, 51]])
    """
    picture = read_picture(path, units=units, nodata=nodata, volume=volume)
    if picture.samples is None:
        return picture.array
    if picture.missing is not None:
        return picture.array.astype(np.result_type(picture.samples, np.float32))
    samples = picture.samples[..., 0] if picture.samples.shape[2] == 1 else picture.samples
    return unstacked(samples, picture.appearance.volume)


def read_hole(
    path: PathLike, hole: str | None, image: Raster | None = None
) -> tuple[Booleans, str | None]:
    """The pixels of `image` that a mask keeps, and the colour of its `hole` if that is known."""
    raster = read_raster(path)
    with naming_file(path):
        raster = raster if image is None else on_grid_of(raster, image)
    marks, bands = raster.upright(), raster.appearance.bands
    if bands is not None and bands.rgb:
        marks = marks[..., [0, 1, 2] if bands.alpha is None else [0, 1, 2, bands.alpha]]
    with _reading(path):
        return known_pixels(marks, hole), hole or ("black" if raster.own_mask else None)


def read_raster(
    path: PathLike, *, whole: bool = False, volume: bool = False, work: float = 0
) -> Raster:
    """The samples in a file, before any scaling. A volume must leave `work` bytes a voxel."""
    with _reading(path), Path(path).open("rb") as file:
        stream = file if file.seekable() else io.BytesIO(file.read())
        start = stream.read(_COMMENT_BYTES)
        stream.seek(0)
        if volume or is_nifti(start):
            raster = read_volume(stream, start, work)
        else:
            raster = load(_decoder(start[:_SIGNATURE_BYTES]))(stream)
        check_layout(raster.samples.shape, raster.samples.dtype)
        _report_omissions(raster, refuse=whole)
        appearance = with_valid_profile(raster.appearance, raster.upright().shape[2])
        return replace(raster, appearance=appearance, own_mask=OWN_MASK.encode() in start)


def _report_omissions(raster: Raster, *, refuse: bool) -> None:
    omissions = []
    if raster.images > 1 and raster.appearance.volume:
        omissions.append(
            "the file has several stacks, or pages that differ; only the first is read"
        )
    elif raster.images > 1:
        omissions.append(
            "the file has several pages or frames; only the first is read "
            "(--volume or volume=True reads a TIFF stack as one 3D image)"
        )
    if raster.unread:
        omissions.append(f"bands that are neither colour nor alpha are left out: {raster.unread}")
    if refuse and (cause := raster.loss or next(iter(omissions), None)):
        raise InputError(
            f"{cause}, so no error bound would hold: save the data as the bands of one TIFF page, "
            "or as a .npy array of shape (H, W, C)"
        )
    for omission in omissions:
        warn(omission)


def _decoder(start: bytes) -> str:
    if not start:
        raise InputError("the file is empty")
    if re.match(_CAMERA_RAW, start, re.DOTALL):
        raise camera_raw()
    for _, signature, decoder in _FORMATS:
        if re.match(signature, start, re.DOTALL):
            return decoder
    raise InputError(f"not an image in a known format ({', '.join(row[0] for row in _FORMATS)})")


@contextmanager
def _reading(path: PathLike) -> Iterator[None]:
    with naming_file(path):
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot read: {error.strerror or error}") from error
        except OutOfMemoryError:
            raise
        except MemoryError:
            raise InputError("there is not enough memory to read it") from None
