"""STL files. meshio takes one that is cut off for a smaller mesh."""

import re
from pathlib import Path

import numpy as np

from fem_inpaint.io.formats.content import Content, content_of, parse_numbers
from fem_inpaint.io.model.blocks import Block, check_size, distinct_rows
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError

_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_VERTEX = re.compile(rb"[\r\n]\s*vertex\s([^\r\n]*)", re.IGNORECASE)
_END = re.compile(rb"[\r\n]\s*end ?solid[^\r\n]*[\s\0\x1a]*\Z", re.IGNORECASE)


def read_stl(path: Path) -> tuple[Floats, list[Block]]:
    """The triangles, whose corners the file repeats, with each point once."""
    content = content_of(path)
    count = int.from_bytes(content[_HEADER - 4 : _HEADER], "little")
    if _END.search(content[-4096:]):  # The beginning tells nothing: binary files say "solid" too.
        corners = _from_text(content)
    elif b"\0" in content[:_HEADER] or len(content) == _HEADER + count * _FACET.itemsize:
        corners = _from_bytes(content, count)
    else:
        raise InputError("it does not end with `endsolid`: it is truncated, or not an STL file")
    if not len(corners):
        return corners, []
    first, copy_of = distinct_rows(corners)
    kept = np.sort(first)
    return corners[kept], [("triangle", np.searchsorted(kept, first[copy_of]).reshape(-1, 3))]


def _from_bytes(content: Content, count: int) -> Floats:
    spare = len(content) - _HEADER - count * _FACET.itemsize
    if spare < 0 or (spare >= _FACET.itemsize and content[-spare:].strip(b"\0 \r\n")):
        raise InputError(f"it is truncated or damaged: its size is not that of {count} triangles")
    check_size(count // 2)
    return np.frombuffer(content, _FACET, count, _HEADER)["corners"].reshape(-1, 3).astype(float)


def _from_text(content: Content) -> Floats:
    vertices = _VERTEX.findall(content)
    check_size(len(vertices) // 6)
    if len(vertices) != 3 * len(re.findall(rb"(?i)[\r\n]\s*facet\b", content)):
        raise InputError("it is damaged: not every facet has three vertices")
    coordinates = parse_numbers(b" ".join(vertices).split(), float, "vertices")
    if len(coordinates) != 3 * len(vertices):
        raise InputError("it is damaged: not every vertex has three coordinates")
    return coordinates.reshape(-1, 3)
