"""Arrays to image files. The suffix picks the format."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fem_inpaint.image.formats.raster import quantise
from fem_inpaint.image.picture import Picture, as_picture, drop_opaque, has_alpha
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError, InputWarning
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.output import PathLike, atomic


@dataclass(frozen=True)
class _Format:
    """What a format can hold, and the function in `formats` that writes it."""

    name: str
    encoder: str
    bits: int = 16
    colour: bool = True
    alpha: bool = True
    longest_side: int = 2**31 - 1


_TIFF = _Format("TIFF", "tiff:write")
_JPEG = _Format("JPEG", "pillow:write_jpeg", bits=8, alpha=False, longest_side=65500)
_NPY = _Format(".npy", "npy:write")
_FORMATS = {
    ".png": _Format("PNG", "png:write", longest_side=1_000_000),  # libpng's limit.
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".webp": _Format("WebP", "pillow:write_webp", bits=8, longest_side=16383),
    ".bmp": _Format("BMP", "pillow:write_bmp", bits=8, alpha=False),
    ".pbm": _Format("PBM", "netpbm:write_bitmap", bits=1, colour=False, alpha=False),
    ".pgm": _Format("PGM", "netpbm:write", colour=False, alpha=False),
    ".ppm": _Format("PPM", "netpbm:write_colour", alpha=False),
    ".pnm": _Format("PNM", "netpbm:write", alpha=False),
    ".npy": _NPY,
}


def check_image_output(path: PathLike, shape: tuple[int, ...]) -> None:
    """Fail now, rather than after the work, if no image of `shape` can be saved as `path`."""
    form = _format(path)
    channels = shape[2] if len(shape) == 3 else 1
    if has_alpha(channels) and not form.alpha:
        raise InputError(f"{path}: {form.name} cannot hold transparency; use .png or .tif")
    if channels >= 3 and not form.colour:
        raise InputError(f"{path}: {form.name} cannot hold colour; use .ppm or .png")
    if max(shape[:2]) > form.longest_side:
        raise InputError(
            f"{path}: {form.name} cannot hold a side of over {form.longest_side} pixels; use .tif"
        )


def write_image(path: PathLike, image: ArrayLike | Picture, *, bits: int | None = None) -> None:
    """Save `image`, whole or not at all, with `bits` per sample (by default its depth)."""
    if bits not in (None, 8, 16):
        raise InputError(f"{path}: bits must be 8 or 16, not {bits}")
    form, picture = _format(path), as_picture(image)
    pixels = picture.pixels if form.alpha else drop_opaque(picture.pixels)
    check_image_output(path, pixels.shape)
    if form is _NPY:
        samples: NDArray[Any] = picture.array
    else:
        bits = _bits_held(path, form, pixels, int(bits or picture.depth))
        samples = quantise(pixels, bits)
    encode = load(f"image.formats.{form.encoder}")
    with atomic(path) as staged:
        encode(staged, samples)


def _format(path: PathLike) -> _Format:
    suffix = Path(path).suffix
    if suffix.lower() not in _FORMATS:
        cause = f"unknown image suffix {suffix}" if suffix else "the name has no suffix"
        raise InputError(f"{path}: {cause}; use one of {' '.join(_FORMATS)}")
    return _FORMATS[suffix.lower()]


def _bits_held(path: PathLike, form: _Format, pixels: Floats, bits: int) -> int:
    if form.bits == 1:
        if not np.isin(pixels, (0, 1)).all():
            raise InputError(f"{path}: {form.name} holds only black and white; use .pgm or .png")
        return 8
    if bits > form.bits:
        message = f"{path}: {form.name} holds {form.bits} bits, not {bits}; .png and .tif keep them"
        warnings.warn(message, InputWarning, stacklevel=3)
    return min(bits, form.bits)
