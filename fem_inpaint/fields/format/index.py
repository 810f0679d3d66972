"""The contents of a file, found without reading its blocks."""

import io
import os
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple

from fem_inpaint.bitstream import frame
from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.fields.format.head import Head, Origin
from fem_inpaint.fields.format.records import END, Kind, Record, Span, read_block, read_record
from fem_inpaint.fields.format.step import Step
from fem_inpaint.runtime.errors import DamagedFileError, InputError, InputWarning

Source = Path | bytes


class Entry(NamedTuple):
    """A step with its name filled in, the places of its blocks, and its size in bytes."""

    step: Step
    blocks: list[Span]
    size: int


@dataclass
class Index:
    """A file's head and the `steps` of each field. It is `closed` if its writer finished."""

    head: Head
    mesh_blocks: list[Span]
    size: int
    version: int
    steps: list[list[Entry]] = field(default_factory=list)
    closed: bool = True

    def warn_if_open(self, path: object) -> None:
        if not self.closed:
            count = len(self.steps[0])
            message = (
                f"{path}: the series was not closed, or is cut short: it has {count} whole steps"
            )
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


def read_index(source: Source) -> Index:
    with opened(source) as stream:
        start = stream.read(frame.FIELDS_START_BYTES)
        if not frame.holds_fields(start):
            frame.check_magic(start)
            frame.unwrap(start + stream.read())
            raise InputError("it holds an image, not fields on a mesh: use decode")
        size = stream.seek(0, os.SEEK_END)
        first = read_record(stream, 0, size)
        if first.kind != Kind.HEAD:
            raise damaged("its header is missing")
        head = Head.unpack(first.content, len(first.blocks))
        index = Index(head, first.blocks, size, version=start[len(frame.MAGIC)])
        index.steps = [[] for _ in index.head.fields]
        _read_steps(stream, first.end, index)
    counts = [len(entries) for entries in index.steps]
    if index.head.origin != Origin.SERIES and 0 in counts:
        raise damaged("a field has no values")
    if index.head.origin == Origin.FUNCTION and counts != [1]:
        raise damaged("it is longer than it says")
    return index


def _read_steps(stream: BinaryIO, position: int, index: Index) -> None:
    origin, stop = index.head.origin, index.size
    if origin != Origin.FUNCTION:
        stream.seek(stop - len(END))
        index.closed = stream.read(len(END)) == END
        if not index.closed and origin == Origin.FILE:
            raise damaged("it is truncated, or its end has changed")
        stop -= len(END) * index.closed
    while position < stop:
        try:
            found = read_record(stream, position, stop)
        except DamagedFileError:
            if index.closed:
                raise
            return  # The writer was stopped in this record.
        _add(index, found, found.end - position)
        position = found.end


def _add(index: Index, found: Record, size: int) -> None:
    if found.kind != Kind.STEP:
        raise damaged("a record is out of place")
    step = Step.unpack(found.content, len(found.blocks), index.head)
    earlier = index.steps[step.field]
    if not earlier and (step.follows or step.name is None):
        raise damaged("the first step of a field refers to an earlier one")
    if step.name is None:
        step = step._replace(name=earlier[-1].step.name)
    earlier.append(Entry(step, found.blocks, size))
