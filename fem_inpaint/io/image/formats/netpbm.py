"""PBM, PGM and PPM. Pillow rounds an unusual maxval and 16-bit colour to 8 bits."""

import codecs
import io
import math
import re
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.raster import Raster, check_layout, truncated
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.errors import InputError

_COMMENT = rb"#[^\r\n]*+"
_FIELD = re.compile(rb"(?:\s|" + _COMMENT + rb")*+([^\s#]+)(?:" + _COMMENT + rb")?")
_MAGIC = re.compile(rb"\s*P[1-6]\s")
_LONGEST_HEADER = 1 << 20


def read(stream: BinaryIO) -> Raster:
    """Any of P1 to P6, with any maxval."""
    stream = _as_ascii(stream)
    kind, width, height, white = _read_header(stream)
    shape = (height, width, 3 if kind in (3, 6) else 1)
    check_layout(shape, np.dtype(np.uint16))
    body = stream.read()
    if kind <= 3:
        samples, rest = _parse_text(body, math.prod(shape), bitmap=kind == 1)
    elif kind == 4:
        packed, rest = _parse_binary(body, height * -(-width // 8), "u1")
        samples = np.unpackbits(packed.reshape(height, -1), axis=1, count=width)
    else:
        samples, rest = _parse_binary(body, math.prod(shape), "u1" if white < 256 else ">u2")
    if samples.max() > white:
        raise InputError(f"a sample of {samples.max()} exceeds the file's maxval of {white}")
    if kind in (1, 4):
        samples = 1 - samples  # In a bitmap, 1 is ink.
    return Raster(samples.reshape(shape), white, images=2 if _MAGIC.match(rest) else 1)


def write(stream: BinaryIO, raster: Raster) -> None:
    """Write 8- or 16-bit (H, W, C) samples in binary: P5 for grey, P6 for RGB."""
    samples = raster.samples
    height, width, channels = samples.shape
    header = f"P{5 if channels == 1 else 6}\n{width} {height}\n{np.iinfo(samples.dtype).max}\n"
    stream.write(header.encode() + samples.astype(samples.dtype.newbyteorder(">")).tobytes())


def write_colour(stream: BinaryIO, raster: Raster) -> None:
    """Write P6 even for grey, as a reader of .ppm files expects."""
    write(stream, Raster(np.broadcast_to(raster.samples, (*raster.samples.shape[:2], 3))))


def write_bitmap(stream: BinaryIO, raster: Raster) -> None:
    """Write black and white (H, W, 1) samples as P4."""
    height, width, _ = raster.samples.shape
    ink = np.packbits(raster.samples[..., 0] == 0, axis=1)
    stream.write(f"P4\n{width} {height}\n".encode() + ink.tobytes())


def _as_ascii(stream: BinaryIO) -> BinaryIO:
    """Undo what Windows editors and PowerShell do to the text forms."""
    start = stream.read(3)
    stream.seek(len(start) if start == codecs.BOM_UTF8 else 0)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return io.BytesIO(stream.read().decode("utf-16", "replace").encode())
    return stream


def _read_header(stream: BinaryIO) -> tuple[int, int, int, int]:
    """The digit after P, width, height and maxval. Leaves `stream` just after the last."""
    start, head = stream.tell(), stream.read(_LONGEST_HEADER)
    position = head.index(b"P") + 2
    kind = int(head[position - 1 : position])
    fields = {"maxval": 1}
    for name in ("width", "height") if kind in (1, 4) else ("width", "height", "maxval"):
        match = _FIELD.match(head, position)
        if match is None:
            raise truncated()
        if not match[1].isdigit() or len(match[1]) > 100:
            raise InputError(f"the {name} must be a whole number, not {_quoted(match[1])}")
        fields[name], position = int(match[1]), match.end()
    if not 0 < fields["maxval"] <= 65535:
        raise InputError(f"the maxval must be from 1 to 65535, not {fields['maxval']}")
    stream.seek(start + position)
    return kind, fields["width"], fields["height"], fields["maxval"]


def _parse_binary(body: bytes, count: int, dtype: str) -> tuple[NDArray[Any], bytes]:
    """`count` samples, and the bytes that follow them."""
    size = count * np.dtype(dtype).itemsize
    # One blank ends the header. Windows programs write two, which the length gives away.
    start = 2 if body.startswith(b"\r\n") and len(body) >= size + 2 else 1
    if len(body) < start + size:
        raise truncated()
    return np.frombuffer(body, dtype, count, start), body[start + size :]


def _parse_text(body: bytes, count: int, *, bitmap: bool) -> tuple[Integers, bytes]:
    """`count` samples, and the next image if there is one."""
    text = re.sub(_COMMENT, b"", body).rstrip(b"\x1a")  # Ctrl-Z ends a DOS text file.
    following = re.search(rb"P[1-6]\s", text)
    end = following.start() if following else len(text)
    text, rest = text[:end].strip(), text[end:]
    if stray := re.search(rb"[^\d\s]\S*", text):
        word = text[: stray.end()].rsplit(maxsplit=1)[-1]
        raise InputError(f"samples must be whole numbers, but there is {_quoted(word)}")
    if bitmap:  # Its digits need no blanks between them.
        samples: Integers = np.frombuffer(b"".join(text.split()), np.uint8) - ord("0")
    else:
        samples = np.fromstring(text, np.int64, sep=" ")
    if samples.size < count:
        raise truncated()
    if samples.size > count:
        raise InputError(f"the header announces {count} samples, but there are {samples.size}")
    return samples, rest


def _quoted(word: bytes) -> str:
    return repr(word[:20].decode(errors="replace"))
