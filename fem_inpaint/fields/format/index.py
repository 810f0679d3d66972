"""The contents of a file, found without decoding its blocks."""

import io
import os
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from fem_inpaint.bitstream import frame
from fem_inpaint.bitstream.binary import Reader, damaged
from fem_inpaint.fields.format.dataset import DatasetHead
from fem_inpaint.fields.format.head import Head, Origin
from fem_inpaint.fields.format.records import (
    END,
    Kind,
    Record,
    Span,
    has_record_after,
    is_whole,
    read_block,
    read_record,
    stored_bytes,
)
from fem_inpaint.fields.format.step import Entry, Step
from fem_inpaint.fields.format.variable import Flags, Part, Variable, read_flags
from fem_inpaint.fields.format.words import read_text
from fem_inpaint.runtime.errors import DamagedFileError, InputError, InputWarning

Source = Path | bytes


@dataclass
class Index:
    """A file's head, and where its steps are.

    Attributes:
        end: Where the last whole record of steps ends.
        steps: The entries of each field of the head, or of each part of each variable.
        variables, tags: By name, in a file of Functions.
        times: Of each step of a series, in the order of writing.
        closed: Whether its writer finished.
        damaged: Whether the series goes on after `end`, with a record that has changed.
        moved: Whether its writer's mesh moved.
    """

    head: Head
    mesh_blocks: list[Span]
    size: int
    version: int
    end: int
    steps: list[list[Entry]]
    variables: dict[str, Variable] = field(default_factory=dict)
    tags: dict[str, Variable] = field(default_factory=dict)
    times: list[float] = field(default_factory=list)
    closed: bool = True
    damaged: bool = False
    moved: bool = False

    def warn_if_open(self, path: object) -> None:
        """Say so if a series is unfinished or damaged, or its mesh is not that of all its steps."""
        if self.damaged:
            cause = f"it is damaged at step {len(self.times)}, from byte {self.end} on"
            message = f"{path}: {cause}: only the {len(self.times)} steps before that are read"
            warnings.warn(message, InputWarning, stacklevel=3)
        elif not self.closed:
            count = f"it has {len(self.times)} whole steps"
            message = f"{path}: the series was not closed, or is cut short: {count}"
            warnings.warn(message, InputWarning, stacklevel=3)
        if self.moved:
            message = f"{path}: the mesh moved during the series, and is read as it was at first"
            warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def opened(source: Source) -> Iterator[BinaryIO]:
    if isinstance(source, bytes):
        yield io.BytesIO(source)
        return
    try:
        if not stat.S_ISREG(source.stat().st_mode):
            raise InputError("it is a folder" if source.is_dir() else "it is not a regular file")
        with source.open("rb") as stream:
            yield stream
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror}") from error


def read_blocks(source: Source, spans: list[Span]) -> list[bytes]:
    with opened(source) as stream:
        return [read_block(stream, span) for span in spans]


def read_index(source: Source, *, verify: bool = False) -> Index:
    """A series ends before a damaged header, or with `verify` before a damaged block too."""
    with opened(source) as stream:
        index = _read_head(stream)
        records, origin = _whole_records(stream, index, verify), index.head.origin
    for found in records:
        if found.kind != Kind.STEP:
            raise damaged("a record is out of place")
        if origin in (Origin.CHECKPOINT, Origin.ANY_FUNCTION, Origin.INPAINTING):
            _add_variables(index, found)
        else:
            step = Step.unpack(found.content, len(found.blocks), index.head)
            _add_entry(index.steps[step.field], Entry(step, found.blocks, found.end - index.end))
        index.end = found.end
    if origin in (Origin.SERIES, Origin.FUNCTION):
        _add_only_variable(index)
    if not origin.is_series and not all(index.steps):
        raise damaged("a field has no values")
    if origin.is_function and [v.steps for v in index.variables.values()] != [[0]]:
        raise damaged("it does not hold exactly one Function")
    return index


def _read_head(stream: BinaryIO) -> Index:
    start = stream.read(frame.FIELDS_START_BYTES)
    if not frame.holds_fields(start):
        frame.check_magic(start)
        frame.unwrap(start + stream.read())
        raise InputError("it holds an image, not fields on a mesh: use decode")
    size = stream.seek(0, os.SEEK_END)
    first = read_record(stream, 0, size)
    if first.kind != Kind.HEAD:
        raise damaged("its header is missing")
    content = first.content.rest()
    kind = DatasetHead if Reader(content).varint() == Origin.DATASET else Head
    head = kind.unpack(Reader(content), len(first.blocks))
    steps: list[list[Entry]] = [[] for _ in head.fields]
    return Index(head, first.blocks, size, start[len(frame.MAGIC)], first.end, steps)


def _whole_records(stream: BinaryIO, index: Index, verify: bool) -> list[Record]:
    """The records after the head, without the end. Of a series, up to a torn or damaged one."""
    origin, position, stop, records = index.head.origin, index.end, index.size, []
    if not origin.is_function:
        stream.seek(stop - len(END))
        index.closed = stream.read(len(END)) == END
        if not index.closed and not origin.is_series:
            raise damaged("it is truncated, or its end has changed")
        stop -= len(END) * index.closed
    try:
        while position < stop:
            found = read_record(stream, position, stop)
            if verify and origin.is_series and not is_whole(stream, found):
                break
            records.append(found)
            position = found.end
    except DamagedFileError:
        if not origin.is_series:
            raise
    # A machine that fails may leave a file its full length, but not its last bytes.
    while not index.closed and records and not is_whole(stream, records[-1]):
        records.pop()
    index.damaged = position < stop and (index.closed or has_record_after(stream, position, stop))
    return records


def _add_entry(earlier: list[Entry], entry: Entry) -> None:
    step = entry.step
    if not earlier and (step.follows or step.name is None):
        raise damaged("the first step of a field refers to an earlier one")
    name = earlier[-1].step.name if step.name is None else step.name
    earlier.append(entry._replace(step=step._replace(name=name)))


def _add_only_variable(index: Index) -> None:
    """List the one field of a version 2 file as version 3 lists each of its own."""
    head, (entries,) = index.head, index.steps
    assert head.element
    name = entries[0].step.name if entries else None
    element = head.element.described(head.fields[0].shape, head.fields[0].symmetric)
    parts, steps = [Part(head.fields[0], head.nodes[0], entries)], list(range(len(entries)))
    index.variables[name or ""] = Variable(str(head.element), element, 0, parts, steps)
    index.times = [entry.step.time or 0.0 for entry in entries]


def _add_variables(index: Index, found: Record) -> None:
    """List the steps of a record that `pack_variables` made."""
    content, blocks = found.content.rest(), found.blocks
    reader = Reader(content)
    flags, time = read_flags(reader)
    known, written = index.tags if Flags.TAGS in flags else index.variables, []
    while (start := reader.position) < len(content):
        if (name := read_text(reader)) not in known:
            known[name] = Variable.unpack(reader)
            index.steps += [part.entries for part in known[name].parts]
        written.append(known[name])
        parts = known[name].parts
        nodes = {number: part.nodes for number, part in enumerate(parts)}
        head = Head(index.head.origin, nodes, [part.field for part in parts])
        for part in parts:
            own, blocks = blocks[: part.nodes.patches], blocks[part.nodes.patches :]
            step = Step.unpack(Reader(reader.take(reader.varint())), len(own), head)
            size, start = reader.position - start + stored_bytes(own), reader.position
            if step.field != part.field.nodes:
                raise damaged("a step does not fit its header")
            _add_entry(part.entries, Entry(step._replace(time=time), own, size))
    if blocks or not written or len(set(map(id, written))) < len(written):
        raise damaged("a step does not fit its header")
    index.moved |= Flags.MOVED in flags
    if Flags.TAGS not in flags:
        last = [len(index.times) - 1]
        if index.times[-1:] != [time] or any(v.steps[-1:] == last for v in written):
            index.times.append(time or 0.0)
        for variable in written:
            variable.steps.append(len(index.times) - 1)
