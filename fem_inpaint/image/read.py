"""Image files to arrays. The format is found from the content, not the name."""

import io
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fem_inpaint.image.formats.raster import Raster
from fem_inpaint.image.picture import Picture, check_layout, colours, drop_opaque, has_alpha
from fem_inpaint.image.scaling import to_unit_range
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import InputError, InputWarning
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.output import PathLike

# Name, first bytes, decoder. Decoders are named as text so that only one library is loaded.
_FORMATS = (
    ("PNG", rb"\x89PNG", "png:read"),
    ("JPEG", rb"\xff\xd8\xff", "pillow:read_jpeg"),
    ("TIFF", rb"II[*+]\0|MM\0[*+]", "tiff:read"),
    ("PBM/PGM/PPM", rb"(\xef\xbb\xbf)?\s*P[1-6][\s#]|(\xff\xfe|\xfe\xff\0)P\0[1-3]", "netpbm:read"),
    ("BMP", rb"BM.{13}\0\0\0", "pillow:read_bmp"),
    ("WebP", rb"RIFF.{4}WEBP", "pillow:read_webp"),
    ("GIF", rb"GIF8[79]a", "pillow:read_gif"),
    (".npy", rb"\x93NUMPY", "npy:read"),
)
_LIBRARY_LOGGERS = ("imagecodecs", "tifffile", "PIL")


def read_picture(path: PathLike) -> Picture:
    """The upright image in a file, with an alpha channel only if that is in use."""
    with _naming(path):
        raster = _decode(path)
        pixels, depth = to_unit_range(raster.upright(), raster.white)
    return Picture(drop_opaque(pixels), depth)


def read_image(path: PathLike) -> Floats:
    """The image in a file as float64 in [0, 1], of shape (H, W) or (H, W, C)."""
    return read_picture(path).array


def read_mask(path: PathLike) -> Booleans:
    """Where the image in a file is neither zero nor fully transparent, as (H, W).

    Black strokes on a transparent layer would mark nothing, so there alpha alone decides.
    """
    with _naming(path):
        samples = _decode(path).upright()
        if np.isnan(samples).any():
            raise InputError("the mask holds NaN values")
    marked = np.any(colours(samples) != 0, axis=2)
    if has_alpha(samples.shape[2]):
        visible = samples[..., -1] != 0
        marked = marked & visible
        if not marked.any() and not visible.all():
            marked = visible
    return np.ascontiguousarray(marked)


def _decode(path: PathLike) -> Raster:
    with Path(path).open("rb") as file:
        stream = file if file.seekable() else io.BytesIO(file.read())
        name, decoder = _identify(stream.read(32))
        stream.seek(0)
        decode = load(f"image.formats.{decoder}")
        try:
            raster = decode(stream)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # On damaged input the libraries raise errors of every kind.
            cause = " ".join(str(error).split()) or type(error).__name__
            raise InputError(f"the {name} file is damaged or unsupported: {cause}") from error
    check_layout(raster.samples.shape, raster.samples.dtype)
    if raster.images > 1:
        message = "the file has several pages or frames; only the first is read"
        warnings.warn(message, InputWarning, stacklevel=2)
    return raster


def _identify(start: bytes) -> tuple[str, str]:
    if not start:
        raise InputError("the file is empty")
    for name, signature, decoder in _FORMATS:
        if re.match(signature, start, re.DOTALL):
            return name, decoder
    raise InputError(f"not an image in a known format ({', '.join(row[0] for row in _FORMATS)})")


@contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    """Start our errors and warnings with `path`, and drop the libraries' own remarks."""
    try:
        with _muted_loggers(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from error
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it") from None
    for warning in caught:
        if warning.category is InputWarning:
            warnings.warn(f"{path}: {warning.message}", InputWarning, stacklevel=4)


@contextmanager
def _muted_loggers() -> Iterator[None]:
    levels = {logger: logger.level for logger in map(logging.getLogger, _LIBRARY_LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
