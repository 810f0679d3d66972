"""Records: a small body, and then blocks that ranks write and check independently.

Every piece ends in the CRC-32 of the whole file before it. After such a checksum a CRC is always
in the same state, so each piece can be checked alone.
"""

import zlib
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import BinaryIO, NamedTuple

from fem_inpaint.bitstream.binary import Reader, damaged, varint
from fem_inpaint.bitstream.frame import FIELDS_START_BYTES, FIELDS_STARTS

_CHECKSUM = 4
_AFTER_CHECKSUM = 0x2144DF1C
_LONGEST_START = 9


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


def sealed(piece: bytes, state: int = _AFTER_CHECKSUM) -> bytes:
    return piece + zlib.crc32(piece, state).to_bytes(_CHECKSUM, "little")


def opening(kind: Kind, content: bytes, lengths: Sequence[int], version: int = 2) -> bytes:
    """What stands before blocks of these `lengths`, each of which is to be `sealed`.

    A head also starts the file, and names its format `version`.
    """
    body = b"".join(map(varint, [len(lengths), *lengths])) + content
    piece = bytes([kind]) + varint(len(body)) + body
    return sealed(FIELDS_STARTS[version] + piece, 0) if kind == Kind.HEAD else sealed(piece)


def record(kind: Kind, content: bytes, blocks: Iterable[bytes], version: int = 2) -> bytes:
    blocks = list(blocks)
    return b"".join([opening(kind, content, list(map(len, blocks)), version), *map(sealed, blocks)])


END = record(Kind.END, b"", [])


def read_record(stream: BinaryIO, start: int, size: int) -> Record:
    """The record at `start` in a file of `size` bytes. That at 0 includes the magic."""
    skip = 0 if start else FIELDS_START_BYTES
    stream.seek(start + skip)
    first = Reader(stream.read(_LONGEST_START))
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
    state = _AFTER_CHECKSUM if span.start else 0
    if len(piece) < span.length + _CHECKSUM or zlib.crc32(piece, state) != _AFTER_CHECKSUM:
        raise damaged("a checksum is wrong")
    return piece[:-_CHECKSUM]


def stored_bytes(blocks: Iterable[Span]) -> int:
    return sum(span.length + _CHECKSUM for span in blocks)
