"""The 8-bit formats, which Pillow reads in full: JPEG, BMP, GIF and WebP."""

import struct
from typing import Any, BinaryIO

import numpy as np
from PIL import Image
from PIL.BmpImagePlugin import BmpImageFile
from PIL.GifImagePlugin import GifImageFile
from PIL.ImageFile import ImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.WebPImagePlugin import WebPImageFile

from fem_inpaint.io.image.appearance import Appearance, resolution
from fem_inpaint.io.image.channels import has_alpha, merge_grey
from fem_inpaint.io.image.formats import exif
from fem_inpaint.io.image.profiles import CMYK_LOSS, cmyk_to_rgb
from fem_inpaint.io.image.raster import Raster, check_size, library_errors, truncated
from fem_inpaint.runtime.arrays import Integers

_BY_FIRST_BYTE: dict[bytes, type[ImageFile]] = {
    b"\xff": JpegImageFile,
    b"B": BmpImageFile,
    b"G": GifImageFile,
    b"R": WebPImageFile,
}


def read(stream: BinaryIO) -> Raster:
    """The first frame. The previews and depth maps that cameras append to JPEG are not frames."""
    header = stream.read(30).ljust(30, b"\0")
    plugin = _BY_FIRST_BYTE[header[:1]]
    if plugin is WebPImageFile:
        check_size(*_webp_shape(header))  # libwebp allocates its canvas on opening.
        if 8 + int.from_bytes(header[4:8], "little") > stream.seek(0, 2):
            raise truncated()
    stream.seek(0)
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None  # It is below ours.
    try:
        with library_errors(str(plugin.format)):
            image = plugin(stream)
            check_size(image.height, image.width)
            frames = getattr(image, "n_frames", 1)
            image.load()
    finally:
        Image.MAX_IMAGE_PIXELS = limit
    profile, tags = image.info.get("icc_profile") or None, exif.read_tags(image.info.get("exif"))
    if image.mode == "CMYK":
        samples, profile = cmyk_to_rgb(np.asarray(image), 255, profile), None
    elif image.mode in ("1", "L") and not image.has_transparency_data:
        samples = np.asarray(image.convert("L"))
    else:
        samples = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
        # This is their only way to store grey. A profile, though, is one of three channels.
        if image.mode in ("L", "P") or (image.format == "WEBP" and not profile):
            samples = merge_grey(samples)
    # Without a unit in its own header, Pillow makes up 72 DPI for a JPEG file.
    stated = image.format == "BMP" or image.info.get("jfif_unit") in (1, 2)
    dpi = resolution(*image.info.get("dpi", (0, 0))) if stated else None
    return Raster(
        samples,
        orientation=exif.stated_orientation(tags),
        images=frames,
        loss=CMYK_LOSS if image.mode == "CMYK" else None,
        appearance=Appearance(profile, dpi=dpi or exif.stated_dpi(tags)),
    )


def write_jpeg(stream: BinaryIO, raster: Raster) -> None:
    """Write at a quality where the loss is hard to see."""
    options, dpi = _metadata(raster.appearance), raster.appearance.dpi
    if dpi and all(1 <= x <= 65535 for x in dpi):
        options["dpi"] = dpi
    _image(raster.samples).save(stream, "JPEG", quality=95, subsampling=0, **options)


def write_bmp(stream: BinaryIO, raster: Raster) -> None:
    """Write uncompressed."""
    dpi = raster.appearance.dpi
    _image(raster.samples).save(stream, "BMP", dpi=dpi if dpi and max(dpi) < 5e7 else (0, 0))


def write_webp(stream: BinaryIO, raster: Raster) -> None:
    """Write losslessly, keeping the colour under transparent pixels too."""
    image = _image(raster.samples).convert("RGBA" if has_alpha(raster.samples.shape[2]) else "RGB")
    options = _metadata(raster.appearance)
    image.save(stream, "WEBP", lossless=True, exact=True, quality=25, method=1, **options)


def _metadata(appearance: Appearance) -> dict[str, Any]:
    options = {"icc_profile": appearance.profile, "exif": exif.block(appearance.dpi)}
    return {name: value for name, value in options.items() if value}


def _image(samples: Integers) -> Image.Image:
    return Image.fromarray(samples[..., 0] if samples.shape[2] == 1 else samples)


def _webp_shape(header: bytes) -> tuple[int, int]:
    if header[12:16] == b"VP8X":
        width, height = (int.from_bytes(header[at : at + 3], "little") + 1 for at in (24, 27))
    elif header[12:16] == b"VP8L":
        bits = int.from_bytes(header[21:25], "little")
        width, height = (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
    else:
        width, height = (side & 0x3FFF for side in struct.unpack("<HH", header[26:30]))
    return height, width
