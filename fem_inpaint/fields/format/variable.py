"""The named fields and mesh tags of a series, and the record that holds their next steps."""

import json
import math
import struct
from collections.abc import Sequence
from enum import IntFlag
from typing import Any, NamedTuple, Self

import numpy as np

from fem_inpaint.bitstream.binary import Reader, damaged
from fem_inpaint.fields.coder.tables import pack_table, unpack_table
from fem_inpaint.fields.format.head import Field
from fem_inpaint.fields.format.nodes import Nodes
from fem_inpaint.fields.format.step import Entry, Step
from fem_inpaint.fields.format.words import numbers, read_number, read_text, text
from fem_inpaint.runtime.errors import InputError

_LONGEST_ELEMENT = 1 << 24


class Flags(IntFlag):
    """What a record of variables holds."""

    TIMED = 1
    MOVED = 2  # The writer's mesh was no longer where the head has it.
    TAGS = 4


class Part(NamedTuple):
    """Values on one set of nodes. A Lagrange field has one part, and others have several."""

    field: Field
    nodes: Nodes
    entries: list[Entry]


class Variable(NamedTuple):
    """A Function's space or a set of mesh tags, as its first record declares it.

    Attributes:
        label: The element in words.
        element: The description that `fields.elements` makes, or the dimension of tags.
        orientation: A hash of the sides that a surface's cells face, if the field depends on them.
        steps: The numbers of the steps of the series that hold it.
    """

    label: str
    element: Any
    orientation: int
    parts: list[Part]
    steps: list[int]

    @property
    def packed(self) -> bytes:
        plain = json.dumps(self.element, separators=(",", ":")).encode()
        if len(plain) > _LONGEST_ELEMENT:
            raise InputError(f"the element is too large to be stored: {self.label}")
        table = pack_table(np.frombuffer(plain, np.uint8)[:, None])
        sizes = numbers(self.orientation, len(self.parts), len(plain), len(table))
        parts = (part.field.packed + part.nodes.packed for part in self.parts)
        return b"".join([text(self.label), sizes, table, *parts])

    @classmethod
    def unpack(cls, reader: Reader) -> Self:
        label, orientation, count = read_text(reader), reader.varint(), reader.varint()
        length = read_number(reader, 1, _LONGEST_ELEMENT)
        plain = unpack_table(reader.take(reader.varint()), (length, 1), np.dtype(np.uint8))
        try:
            element = json.loads(plain.tobytes())
        except (ValueError, RecursionError):
            raise damaged("the description of an element is not JSON") from None
        parts = [Part(Field.unpack(reader), Nodes.unpack(reader), []) for _ in range(count)]
        if not parts or any(part.field.nodes != k for k, part in enumerate(parts)):
            raise damaged("the parts of a field are impossible")
        for part in parts:
            part.field.check(part.nodes.size)
        return cls(label, element, orientation, parts, [])


class Packed(NamedTuple):
    """A variable's step for each part, with this rank's blocks, and its declaration if `new`."""

    name: str
    new: Variable | None
    parts: list[tuple[Step, list[bytes]]]


def pack_variables(
    variables: Sequence[Packed], flags: Flags, time: float = 0.0
) -> tuple[bytes, list[list[bytes]]]:
    """The content of a record, and this rank's blocks of each part."""
    pieces = [numbers(flags), struct.pack("<d", time) if Flags.TIMED in flags else b""]
    for name, new, parts in variables:
        pieces += [text(name), new.packed if new else b""]
        pieces += [numbers(len(step.packed)) + step.packed for step, _ in parts]
    return b"".join(pieces), [blocks for variable in variables for _, blocks in variable.parts]


def read_flags(reader: Reader) -> tuple[Flags, float | None]:
    """The flags and the time that start a record of variables."""
    flags = Flags(read_number(reader, 0, Flags.TAGS))
    time = struct.unpack("<d", reader.take(8))[0] if Flags.TIMED in flags else None
    if not math.isfinite(time or 0):
        raise damaged("a time is not finite")
    return flags, time
