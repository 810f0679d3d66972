"""The record of one field at one time. It has a block for each patch."""

import math
import struct
from typing import NamedTuple, Self

from fem_inpaint.bitstream.binary import Reader, damaged
from fem_inpaint.fields.coder.bounds import Bounds
from fem_inpaint.fields.format.head import Head
from fem_inpaint.fields.format.records import Span
from fem_inpaint.fields.format.words import numbers, read_number, read_text, text

_FOLLOWS, _TIMED, _NAMED, _REFINED = 1, 2, 4, 8


class Step(NamedTuple):
    """A step that `follows` is predicted from earlier ones. Without a `name`, it keeps the last.

    The errors of a `refined` step are made up for by later parts, so its bound is not the field's.
    """

    field: int
    follows: bool
    time: float | None
    name: str | None
    bounds: Bounds
    refined: bool = False

    @property
    def packed(self) -> bytes:
        time = b"" if self.time is None else struct.pack("<d", self.time)
        name = b"" if self.name is None else text(self.name)
        flags = _FOLLOWS * self.follows | _TIMED * bool(time) | _NAMED * bool(name)
        flags |= _REFINED * self.refined
        return numbers(self.field, flags) + time + name + self.bounds.packed

    @classmethod
    def unpack(cls, reader: Reader, blocks: int, head: Head) -> Self:
        number, flags = read_number(reader, 0, len(head.fields) - 1), read_number(reader, 0, 15)
        time = struct.unpack("<d", reader.take(8))[0] if flags & _TIMED else None
        name, field = read_text(reader) if flags & _NAMED else None, head.fields[number]
        bounds = Bounds.unpack(reader, field.dtype, field.components)
        patches = head.nodes[field.nodes].patches
        if reader.rest() or blocks != patches or not math.isfinite(time or 0):
            raise damaged("a step does not fit its header")
        return cls(number, bool(flags & _FOLLOWS), time, name, bounds, bool(flags & _REFINED))


class Entry(NamedTuple):
    """A step with its name filled in, the places of its blocks, and its size in bytes."""

    step: Step
    blocks: list[Span]
    size: int
