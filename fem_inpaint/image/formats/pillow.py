"""The 8-bit formats, which Pillow reads in full: JPEG, BMP, GIF and WebP.

The plugins are called directly. `Image.open` would apply Pillow's own pixel limit, which
is below ours.
"""

import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image

from fem_inpaint.image.formats.raster import Raster, cmyk_to_rgb, exif_orientation, truncated
from fem_inpaint.image.picture import has_alpha, merge_grey
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.limits import check_pixels


def read_jpeg(stream: BinaryIO) -> Raster:
    """The main picture; the previews and depth maps that cameras append are not pages."""
    from PIL.JpegImagePlugin import JpegImageFile

    return _decode(JpegImageFile(stream))


def read_bmp(stream: BinaryIO) -> Raster:
    """Any Windows bitmap."""
    from PIL.BmpImagePlugin import BmpImageFile

    return _decode(BmpImageFile(stream))


def read_gif(stream: BinaryIO) -> Raster:
    """The first frame."""
    from PIL.GifImagePlugin import GifImageFile

    return _decode(GifImageFile(stream))


def read_webp(stream: BinaryIO) -> Raster:
    """The first frame."""
    from PIL.WebPImagePlugin import WebPImageFile

    header = stream.read(30).ljust(30, b"\0")
    check_pixels(*_webp_shape(header))  # libwebp allocates its canvas on opening.
    if 8 + int.from_bytes(header[4:8], "little") > stream.seek(0, 2):
        raise truncated()
    stream.seek(0)
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None  # This plugin checks it too.
    try:
        return _decode(WebPImageFile(stream))
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def write_jpeg(path: Path, samples: Integers) -> None:
    """Write at a quality where the loss is hard to see."""
    _image(samples).save(path, "JPEG", quality=95, subsampling=0)


def write_bmp(path: Path, samples: Integers) -> None:
    """Write uncompressed."""
    _image(samples).save(path, "BMP")


def write_webp(path: Path, samples: Integers) -> None:
    """Write losslessly, keeping the colour under transparent pixels too."""
    image = _image(samples).convert("RGBA" if has_alpha(samples.shape[2]) else "RGB")
    image.save(path, "WEBP", lossless=True, exact=True, quality=25, method=1)


def _image(samples: Integers) -> Image.Image:
    return Image.fromarray(samples[..., 0] if samples.shape[2] == 1 else samples)


def _decode(image: Image.Image) -> Raster:
    check_pixels(image.height, image.width)
    if image.mode == "CMYK":
        samples = cmyk_to_rgb(np.asarray(image), 255)
    elif image.mode in ("1", "L") and not image.has_transparency_data:
        samples = np.asarray(image.convert("L"))
    else:
        samples = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
        if image.mode in ("L", "P") or image.format == "WEBP":  # Their only way to store grey.
            samples = merge_grey(samples)
    orientation = exif_orientation(image.info.get("exif"))
    return Raster(samples, orientation=orientation, images=getattr(image, "n_frames", 1))


def _webp_shape(header: bytes) -> tuple[int, int]:
    if header[12:16] == b"VP8X":
        width, height = (int.from_bytes(header[at : at + 3], "little") + 1 for at in (24, 27))
    elif header[12:16] == b"VP8L":
        bits = int.from_bytes(header[21:25], "little")
        width, height = (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
    else:
        width, height = (side & 0x3FFF for side in struct.unpack("<HH", header[26:30]))
    return height, width
