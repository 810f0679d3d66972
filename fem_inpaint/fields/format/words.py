"""Text, choices, limited numbers and named tuples in the body of a record."""

import struct
from collections.abc import Sequence
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from fem_inpaint.bitstream.binary import Reader, damaged, varint

_members = cache(get_type_hints)


def text(words: str) -> bytes:
    encoded = words.encode(errors="replace")
    return varint(len(encoded)) + encoded


def read_text(reader: Reader) -> str:
    try:
        return reader.take(reader.varint()).decode()
    except UnicodeDecodeError:
        raise damaged("a name is not UTF-8") from None


def numbers(*values: int) -> bytes:
    return b"".join(varint(int(value)) for value in values)


def read_number(reader: Reader, least: int, most: int) -> int:
    if not least <= (number := reader.varint()) <= most:
        raise damaged("its header is impossible")
    return number


def read_choice[Choice](reader: Reader, choices: Sequence[Choice]) -> Choice:
    return choices[read_number(reader, 0, len(choices) - 1)]


def pack(value: Any, annotation: Any) -> bytes:
    """The bytes of an int, bool, float, str, `X | None`, `tuple[X, ...]` or named tuple.

    Those of a named tuple are its members in order, each as its annotation says.
    """
    if annotation in (int, bool):
        return numbers(value)
    if annotation is float:
        return struct.pack("<d", value)
    if annotation is str:
        return text(value)
    if get_origin(annotation) is UnionType:
        return numbers(0) if value is None else numbers(1) + pack(value, get_args(annotation)[0])
    if get_origin(annotation) is tuple:
        return numbers(len(value)) + b"".join(pack(x, get_args(annotation)[0]) for x in value)
    return b"".join(map(pack, value, _members(annotation).values()))


def unpack(reader: Reader, annotation: Any) -> Any:
    """The inverse of `pack`."""
    if annotation is int:
        return reader.varint()
    if annotation is bool:
        return read_choice(reader, (False, True))
    if annotation is float:
        return struct.unpack("<d", reader.take(8))[0]
    if annotation is str:
        return read_text(reader)
    if get_origin(annotation) is UnionType:
        return unpack(reader, get_args(annotation)[0]) if unpack(reader, bool) else None
    if get_origin(annotation) is tuple:
        return tuple(unpack(reader, get_args(annotation)[0]) for _ in range(reader.varint()))
    return annotation(*(unpack(reader, member) for member in _members(annotation).values()))
