"""Records: a small body, and then blocks that ranks write and check independently.

Every piece ends in the CRC-32 of the whole file before it. After such a checksum a CRC is always
in the same state, its residue, so each piece can be checked alone.
"""

import re
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from enum import IntEnum
from typing import BinaryIO, NamedTuple

from fem_inpaint.bitstream.binary import Reader, damaged, varint
from fem_inpaint.bitstream.frame import FIELDS_START_BYTES, FIELDS_STARTS
from fem_inpaint.runtime.errors import DamagedFileError

_CHECKSUM = 4
_CRC_RESIDUE = 0x2144DF1C
_KIND_AND_LENGTH = 9  # Bytes, at most.
_SEARCH_BYTES = 1 << 20
_STEP_START = re.compile(rb"\x02(?=[\x80-\xff]?[\x00-\x7f])")  # Its kind, and a short length.


class Kind(IntEnum):
    HEAD = 1
    STEP = 2
    END = 3


class Span(NamedTuple):
    """Where a block lies in the file, without its checksum."""

    start: int
    length: int


class Record(NamedTuple):
    kind: int
    content: Reader
    blocks: list[Span]
    end: int


def with_checksum(piece: bytes, state: int = _CRC_RESIDUE) -> bytes:
    return piece + zlib.crc32(piece, state).to_bytes(_CHECKSUM, "little")


def record_header(kind: Kind, content: bytes, lengths: Sequence[int], version: int = 2) -> bytes:
    """A record up to its blocks, which have these `lengths` without their checksums.

    A head also starts the file, and names its format `version`.
    """
    body = b"".join(map(varint, [len(lengths), *lengths])) + content
    piece = bytes([kind]) + varint(len(body)) + body
    if kind == Kind.HEAD:
        return with_checksum(FIELDS_STARTS[version] + piece, 0)
    return with_checksum(piece)


def record(kind: Kind, content: bytes, blocks: Sequence[bytes], version: int = 2) -> bytes:
    header = record_header(kind, content, list(map(len, blocks)), version)
    return b"".join([header, *map(with_checksum, blocks)])


END = record(Kind.END, b"", [])


def read_record(stream: BinaryIO, start: int, size: int) -> Record:
    """The record at `start` in a file of `size` bytes. That at 0 includes the magic."""
    skip = 0 if start else FIELDS_START_BYTES
    stream.seek(start + skip)
    first = Reader(stream.read(_KIND_AND_LENGTH))
    kind, length = first.byte(), first.varint()
    whole = Span(start, skip + first.position + length)
    position = start + whole.length + _CHECKSUM
    if position > size:
        raise damaged("it is truncated")
    content, blocks = Reader(read_block(stream, whole)[skip + first.position :]), []
    for _ in range(content.varint()):
        blocks.append(Span(position, content.varint()))
        position += blocks[-1].length + _CHECKSUM
    if position > size:
        raise damaged("it is truncated")
    return Record(kind, content, blocks, position)


def read_block(stream: BinaryIO, span: Span) -> bytes:
    stream.seek(span.start)
    piece = stream.read(span.length + _CHECKSUM)
    state = _CRC_RESIDUE if span.start else 0
    if len(piece) < span.length + _CHECKSUM or zlib.crc32(piece, state) != _CRC_RESIDUE:
        raise damaged("a checksum is wrong")
    return piece[:-_CHECKSUM]


def is_whole(stream: BinaryIO, found: Record) -> bool:
    """Whether the checksums of all blocks of a record are right."""
    try:
        for span in found.blocks:
            read_block(stream, span)
    except DamagedFileError:
        return False
    return True


def has_record_after(stream: BinaryIO, start: int, size: int) -> bool:
    """Whether a whole step begins anywhere after `start`, as it cannot in a file that was cut."""
    for offset in range(start, size, _SEARCH_BYTES):
        stream.seek(offset)
        for found in _STEP_START.finditer(stream.read(_SEARCH_BYTES + _KIND_AND_LENGTH)):
            with suppress(DamagedFileError):
                if is_whole(stream, read_record(stream, offset + found.start(), size)):
                    return True
    return False


def stored_bytes(blocks: Iterable[Span]) -> int:
    return sum(span.length + _CHECKSUM for span in blocks)
