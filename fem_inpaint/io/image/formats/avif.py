"""AVIF through libavif, which leaves cropping and turning to us."""

import io
import struct
from typing import Any, BinaryIO

import numpy as np
from imagecodecs import avif_decode, avif_info
from numpy.typing import NDArray

from fem_inpaint.io.image.appearance import Appearance
from fem_inpaint.io.image.formats.boxes import boxes, inside
from fem_inpaint.io.image.profiles import named_profile
from fem_inpaint.io.image.raster import Raster, check_size, library_errors
from fem_inpaint.runtime.errors import InputError


def read(stream: BinaryIO) -> Raster:
    """The main image, or the first frame, with 8, 10 or 12 bits."""
    data = stream.read()
    properties = _properties(inside(memoryview(data), b"meta")[4:])
    if len(properties.get(b"ispe", b"")) == 12:  # libavif does not name its own limit.
        check_size(*struct.unpack(">4xII", properties[b"ispe"])[::-1])
    with library_errors("AVIF"):
        info = avif_info(data, 0)
        check_size(*info["shape"][:2])
        samples = np.atleast_3d(avif_decode(data, 0, numthreads=1))
    if b"clap" in properties:
        samples = _cropped(samples, properties[b"clap"])
    if b"irot" in properties:
        samples = np.rot90(samples, properties[b"irot"][0] & 3)
    if b"imir" in properties:
        samples = np.flip(samples, axis=properties[b"imir"][0] & 1)
    profile = info["iccprofile"] or named_profile(
        int(info["primaries"]), int(info["transfer"]), 3 if samples.shape[2] >= 3 else 1
    )
    white = 2 ** info["bitspersample"] - 1
    return Raster(samples, white, images=info["frames"], appearance=Appearance(profile))


def _properties(meta: memoryview) -> dict[bytes, memoryview]:
    """The boxes that describe the main image, and not its thumbnail, tiles or alpha."""
    main = int.from_bytes(inside(meta, b"pitm")[4:])
    listed = list(boxes(inside(meta, b"iprp", b"ipco")))
    table = io.BytesIO(inside(meta, b"iprp", b"ipma"))

    def number(size: int) -> int:
        return int.from_bytes(table.read(size))

    version, index_size = number(1), 1 + (number(3) & 1)
    for _ in range(min(number(4), len(meta))):
        item = number(4 if version else 2)
        indices = [number(index_size) % 2 ** (8 * index_size - 1) for _ in range(number(1))]
        if item == main:
            return dict(listed[index - 1] for index in indices if 0 < index <= len(listed))
    return {}


def _cropped(samples: NDArray[Any], aperture: memoryview) -> NDArray[Any]:
    """The aperture is four fractions: its width and height, and the offset of its centre."""
    terms = struct.unpack_from(">IIIIiIiI", aperture)
    if not all(terms[1::2]):
        raise InputError("the AVIF file is damaged: its crop divides by zero")
    width, height, right, down = (a / b for a, b in zip(terms[::2], terms[1::2], strict=True))
    top = max(round((samples.shape[0] - height) / 2 + down), 0)
    left = max(round((samples.shape[1] - width) / 2 + right), 0)
    return samples[top : top + round(height), left : left + round(width)]
