"""Named tuples as bytes: their members in order, each as its annotation says."""

import struct
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from fem_inpaint.bitstream.binary import Reader
from fem_inpaint.fields.format.words import numbers, read_choice, read_text, text

_members = cache(get_type_hints)


def pack(value: Any, annotation: Any) -> bytes:
    """The bytes of an int, bool, float, str, `X | None`, `tuple[X, ...]` or named tuple."""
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
