"""The bytes of a mesh file, what can go wrong with them, and corrected copies."""

import codecs
import re
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np
from numpy.typing import DTypeLike

from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.hdf5 import import_h5py
from fem_inpaint.runtime.interrupt import temporary_folder
from fem_inpaint.runtime.lazy import optional_libraries
from fem_inpaint.runtime.memory import check_memory

Content = bytes | mmap

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # First, because it begins with the mark of UTF-16.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def check_regular(path: Path) -> None:
    """Refuse what is not a file with something in it, before a parser waits on it."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("it is a folder" if path.is_dir() else "it is not a regular file")
    if status.st_size == 0:
        raise InputError("the file is empty")


@contextmanager
def reading() -> Iterator[None]:
    """Turn the system's errors into an `InputError`, and a missing library into a `SetupError`."""
    try:
        with optional_libraries():
            yield
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror or error}") from error


def content_of(path: Path) -> Content:
    """The file, mapped so that a header can be judged without reading the rest.

    Text that begins with a byte-order mark is returned as plain UTF-8.
    """
    check_regular(path)
    with path.open("rb") as stream:
        content = mmap(stream.fileno(), 0, access=ACCESS_READ)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content[: len(mark)] == mark:
            text = content[:].decode(encoding, errors="replace")
            return re.sub(r"^<\?xml[^>]*>", "", text).encode()  # It may name the old encoding.
    return content


def text_of(path: Path) -> str:
    """The file with plain line ends. Only names and comments can be in another encoding."""
    check_memory(3 * path.stat().st_size, "reading it")
    text = content_of(path)[:].decode(errors="surrogateescape") if path.stat().st_size else ""
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def parse_xml(path: Path) -> Element:
    try:
        return fromstring(as_utf8(content_of(path))[:].lstrip())
    except (ParseError, LookupError, ValueError) as error:  # The last two are about its encoding.
        raise InputError(f"its XML is truncated or damaged: {error}") from error


def as_utf8(xml: Content) -> Content:
    """XML without a declared encoding must be UTF-8, but some programs write names in Latin-1."""
    end = xml.find(b"<AppendedData") % (len(xml) + 1)  # What follows may be raw bytes.
    try:
        if not re.match(rb"[^>]*encoding", xml[:100]):
            xml[:end].decode()
    except UnicodeDecodeError:
        return xml[:end].decode("cp1252", errors="replace").encode() + xml[end:]
    return xml


def opens_as_hdf5(path: Path, group: str = "/") -> bool:
    """Whether the file has `group`, and the length that it records."""
    try:
        with path.open("rb") as stream, import_h5py().File(stream, "r") as store:
            return group in store
    except OSError:
        return False


def parse_numbers(words: Sequence[Any], dtype: DTypeLike, subject: str) -> np.ndarray:
    """The array of the numbers that `words` spell. `subject` names them in an error."""
    try:
        return np.array(words, dtype)
    except (ValueError, OverflowError) as error:
        raise InputError(f"its {subject} are truncated or damaged: {error}") from None


def with_line_feeds(content: Content) -> Content:
    """`content` with line feeds, if it is text whose lines end in bare carriage returns."""
    is_bare = b"\r" in content[:4096] and not re.search(b"[\n\0]", content[:4096])
    return content[:].replace(b"\r", b"\n") if is_bare else content


@contextmanager
def readable(path: Path, content: Content) -> Iterator[Path]:
    """`path`, or a copy if `content` has been corrected: meshio and VTK need a real file."""
    if not isinstance(content, bytes):
        yield path
        return
    with temporary_folder("fem-inpaint-") as folder:
        (folder / path.name).write_bytes(content)
        yield folder / path.name
