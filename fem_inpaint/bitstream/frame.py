"""The frame around every payload: magic, version, length, header and checksum."""

import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from fem_inpaint.bitstream.binary import Reader, damaged, varint
from fem_inpaint.runtime.errors import DamagedFileError, InputError
from fem_inpaint.runtime.limits import check_pixels

MAGIC = b"\x89FPI"
VERSION = 3
FIELDS_STARTS = {version: MAGIC + bytes([version, 0]) for version in (2, 3)}
"""A length of 0, which no image has, starts a file of fields on a mesh."""
FIELDS_START_BYTES = len(MAGIC) + 2

_HAS_SECTIONS = 0x80
_CHECKSUM_BYTES = 4


@dataclass(frozen=True)
class Header:
    shape: tuple[int, int, int]
    """A frame counts up to four channels. A section gives the number if there are more."""
    depth: int
    kind: int
    method: int
    """Only a label: decoding does not depend on it."""
    version: int = 1
    has_sections: bool = False
    """Whether sections stand before the payload, which takes version 2."""


def wrap(header: Header, content: bytes) -> bytes:
    """The whole file around the `content`: any sections, then the payload."""
    height, width, channels = header.shape
    layout = (min(channels, 4) - 1) | (header.depth == 16) << 2 | header.kind << 3
    layout |= _HAS_SECTIONS * header.has_sections
    body = varint(width) + varint(height) + bytes([layout, header.method]) + content
    data = MAGIC + bytes([header.version]) + varint(len(body)) + body
    return data + _checksum(data)


def room(shape: tuple[int, int, int], file_bytes: int) -> int:
    """The longest content that fits in a file of `file_bytes`. It may be negative."""
    fixed = len(MAGIC) + 1 + _CHECKSUM_BYTES
    body = file_bytes - fixed - 1
    while body > 0 and fixed + len(varint(body)) + body > file_bytes:
        body -= 1
    return body - len(varint(shape[0]) + varint(shape[1])) - 2


def holds_fields(start: bytes) -> bool:
    """Whether these first bytes are those of a file of fields on a mesh."""
    return start[:FIELDS_START_BYTES] in FIELDS_STARTS.values()


def is_fields_file(path: Path) -> bool:
    """Whether `path` is a file of fields on a mesh."""
    with suppress(OSError):  # Whoever reads the file reports what is wrong with it.
        if path.is_file():
            with path.open("rb") as stream:
                return holds_fields(stream.read(FIELDS_START_BYTES))
    return False


def check_magic(start: bytes) -> None:
    """Tell a file of another type from one of ours that is damaged, by its first bytes."""
    if sum(a != b for a, b in zip(start, MAGIC, strict=False)) > 1 or start.startswith(b"\x89PN"):
        raise DamagedFileError("not an .fpi file, or damaged from its first bytes")


def unwrap(data: bytes) -> tuple[Header, bytes]:
    """The header and the content of an intact file."""
    check_magic(data)
    reader = Reader(data)
    magic, version = reader.take(len(MAGIC)), reader.byte()
    intact = magic == MAGIC and data[-_CHECKSUM_BYTES:] == _checksum(data[:-_CHECKSUM_BYTES])
    if version > VERSION and not holds_fields(data):
        newer = f"format version {version} is newer than this program's {VERSION}"
        if intact:
            raise InputError(f"{newer}: upgrade fem-inpaint")
        raise damaged(f"its checksum is wrong, unless {newer} and you need to upgrade")
    if holds_fields(data) and intact:
        raise InputError(
            "it holds fields on a mesh, not an image: read it with fem.SeriesReader or "
            "fem.decompress, or decode it to .vtu or .xdmf"
        )
    body = Reader(reader.take(reader.varint()))
    reader.take(_CHECKSUM_BYTES)
    if reader.rest():
        raise damaged("it is longer than it says")
    if not intact or version == 0:
        raise damaged("its checksum or its version is wrong")
    width, height, layout, method = body.varint(), body.varint(), body.byte(), body.byte()
    has_sections = bool(layout & _HAS_SECTIONS)
    if width == 0 or height == 0 or (has_sections and version < 2):
        raise damaged("its header is impossible")
    check_pixels(height, width)
    shape = (height, width, (layout & 3) + 1)
    depth, kind = 16 if layout & 4 else 8, layout >> 3 & 15
    return Header(shape, depth, kind, method, version, has_sections), body.rest()


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES, "little")
