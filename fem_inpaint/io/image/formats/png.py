"""PNG through libpng, because Pillow reduces 16-bit colour to 8 bits."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import imagecodecs

from fem_inpaint.io.image.appearance import LONGEST_PROFILE, Appearance, resolution
from fem_inpaint.io.image.formats import exif
from fem_inpaint.io.image.profiles import named_profile
from fem_inpaint.io.image.raster import (
    OWN_MASK,
    Raster,
    check_size,
    library_errors,
    truncated,
)
from fem_inpaint.runtime.errors import InputError

_INCHES_A_METRE = 1 / 0.0254
_HEADER_BYTES, _GREY = 33, 0
_LARGEST = 2**31 - 1


def read(stream: BinaryIO) -> Raster:
    """Palettes become RGB, and a tRNS chunk becomes alpha."""
    header = stream.read(24)
    if len(header) < 24:
        raise truncated()
    kind, width, height = struct.unpack(">12x4sII", header)
    if kind != b"IHDR":
        raise InputError("the PNG file is damaged: it does not start with an IHDR chunk")
    check_size(height, width)
    data = header + stream.read()
    chunks = _chunks(data)
    with library_errors("PNG"):
        samples, measured = imagecodecs.png_decode(data), None
    if data[25] == _GREY and b"tRNS" in chunks and samples.ndim == 3:  # GDAL's no-data value.
        clear = samples[..., 0][samples[..., 1] == 0]
        measured = (samples[..., 0], int(clear[0]) if clear.size else None)
    return Raster(
        samples,
        measured=measured,
        appearance=_appearance(chunks, colours=3 if data[25] & 2 else 1),
        orientation=exif.stated_orientation(exif.read_tags(bytes(chunks.get(b"eXIf", b"")))),
        images=int.from_bytes(chunks.get(b"acTL", b"\1")[:4]),
    )


def write(stream: BinaryIO, raster: Raster) -> None:
    """Write 8- or 16-bit (H, W, C) samples."""
    # On photographs, zlib's default level takes three times as long to save a few percent.
    data = imagecodecs.png_encode(raster.samples, level=3)
    chunks = [
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in _metadata_chunks(raster)
    ]
    stream.write(b"".join([data[:_HEADER_BYTES], *chunks, data[_HEADER_BYTES:]]))


def _appearance(chunks: dict[bytes, memoryview], colours: int) -> Appearance:
    """The resolution, and the colours by the first of iCCP, cICP, sRGB, and gAMA with cHRM."""

    def numbers(kind: bytes, layout: str) -> tuple[int, ...] | None:
        intact = len(chunks.get(kind, b"")) == struct.calcsize(layout)
        return struct.unpack(layout, chunks[kind]) if intact else None

    across, down, in_metres = numbers(b"pHYs", ">IIB") or (0, 0, 0)
    dpi = resolution(across, down, _INCHES_A_METRE) if in_metres else None
    codes = numbers(b"cICP", "4B")
    if b"iCCP" in chunks:
        return Appearance(_inflated(bytes(chunks[b"iCCP"])), dpi=dpi)
    if codes:
        return Appearance(named_profile(codes[0], codes[1], colours), dpi=dpi)
    if b"sRGB" in chunks:
        return Appearance(dpi=dpi)
    (gamma,) = numbers(b"gAMA", ">I") or (0,)
    return Appearance(None, gamma or None, numbers(b"cHRM", ">8I"), dpi)


def _inflated(chunk: bytes) -> bytes:
    """The profile in an iCCP chunk; nothing, which is reported later, if it is damaged."""
    try:
        return zlib.decompressobj().decompress(chunk.partition(b"\0")[2][1:], LONGEST_PROFILE + 1)
    except zlib.error:
        return b""


def _metadata_chunks(raster: Raster) -> Iterator[bytes]:
    appearance = raster.appearance
    if appearance.profile:
        yield b"iCCP" + b"ICC profile\0\0" + zlib.compress(appearance.profile)
    if appearance.gamma:
        yield b"gAMA" + struct.pack(">I", appearance.gamma)
    if appearance.chromaticities:
        yield b"cHRM" + struct.pack(">8I", *appearance.chromaticities)
    if appearance.dpi:
        counts = [round(dpi * _INCHES_A_METRE) for dpi in appearance.dpi]
        if all(0 < count <= _LARGEST for count in counts):
            yield b"pHYs" + struct.pack(">IIB", *counts, 1)
    if raster.own_mask:
        yield b"tEXt" + b"Comment\0" + OWN_MASK.encode()
    if raster.nodata is not None:
        yield b"tRNS" + struct.pack(">H", raster.nodata)


def _chunks(data: bytes) -> dict[bytes, memoryview]:
    """The last chunk of each kind. libpng reports only the pixels to us."""
    chunks: dict[bytes, memoryview] = {}
    position = 8
    while b"IEND" not in chunks:
        end = position + 12 + int.from_bytes(data[position : position + 4])
        if end > len(data):
            raise truncated()
        chunks[data[position + 4 : position + 8]] = memoryview(data)[position + 8 : end - 4]
        position = end
    return chunks
