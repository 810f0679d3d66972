"""PNG through libpng, because Pillow reduces 16-bit colour to 8 bits."""

import struct
from pathlib import Path
from typing import BinaryIO

import imagecodecs

from fem_inpaint.image.formats.raster import Raster, exif_orientation, truncated
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.limits import check_pixels


def read(stream: BinaryIO) -> Raster:
    """Palettes become RGB, and a tRNS chunk becomes alpha."""
    header = stream.read(24)
    if len(header) < 24:
        raise truncated()
    kind, width, height = struct.unpack(">12x4sII", header)
    if kind != b"IHDR":
        raise InputError("the PNG file is damaged: it does not start with an IHDR chunk")
    check_pixels(height, width)
    data = header + stream.read()
    chunks = _chunks(data)
    return Raster(
        imagecodecs.png_decode(data),
        orientation=exif_orientation(bytes(chunks.get(b"eXIf", b""))),
        images=int.from_bytes(chunks.get(b"acTL", b"\1")[:4]),
    )


def write(path: Path, samples: Integers) -> None:
    """Write 8- or 16-bit (H, W, C) samples."""
    # On photographs, zlib's default level takes three times as long to save a few percent.
    path.write_bytes(imagecodecs.png_encode(samples, level=3))


def _chunks(data: bytes) -> dict[bytes, memoryview]:
    """The last chunk of each kind. libpng reports neither EXIF nor animation to us."""
    chunks: dict[bytes, memoryview] = {}
    position = 8
    while b"IEND" not in chunks:
        end = position + 12 + int.from_bytes(data[position : position + 4])
        if end > len(data):
            raise truncated()
        chunks[data[position + 4 : position + 8]] = memoryview(data)[position + 8 : end - 4]
        position = end
    return chunks
