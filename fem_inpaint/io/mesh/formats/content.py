"""The bytes of a mesh file, and corrected copies of them for meshio."""

import codecs
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.interrupt import temporary_folder
from fem_inpaint.runtime.memory import check_memory

Content = bytes | mmap

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # First, because it begins with the mark of UTF-16.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def content_of(path: Path) -> Content:
    """The file, mapped so that a header can be judged without reading the rest.

    Text that begins with a byte-order mark is returned as plain UTF-8.
    """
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


def parse_numbers(words: Sequence[Any], dtype: DTypeLike, subject: str) -> np.ndarray:
    """The array of the numbers that `words` spell. `subject` names them in an error."""
    try:
        return np.array(words, dtype)
    except (ValueError, OverflowError) as error:
        raise InputError(f"its {subject} are truncated or damaged: {error}") from None


@contextmanager
def temporary_file(name: str, parts: Iterable[Content]) -> Iterator[Path]:
    """A file made of `parts`: meshio's readers need a real one."""
    with temporary_folder("fem-inpaint-") as folder:
        path = folder / name
        with path.open("wb") as stream:
            stream.writelines(parts)
        yield path
