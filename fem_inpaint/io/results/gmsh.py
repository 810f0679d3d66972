"""The frames of a Gmsh file. meshio would ignore the tags and the times of the fields' rows."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fem_inpaint.io.formats.content import Content, content_of, parse_numbers, temporary_file
from fem_inpaint.io.formats.gmsh import mesh_format, tagged_mesh
from fem_inpaint.io.formats.gmsh_section import Section
from fem_inpaint.io.formats.with_meshio import meshio_mesh
from fem_inpaint.io.model.dataset import Array, Association, Frame
from fem_inpaint.io.model.frames import by_time
from fem_inpaint.io.results.from_meshio import from_meshio
from fem_inpaint.runtime.errors import InputError

_FIELD = re.compile(rb"(?s)\$(Node|Element|ElementNode)Data\s+(.*?)(\$End\1Data|\Z)")
# Three counted lists: the name, the time, and then the step and the numbers of columns and rows.
_NAMES = re.compile(rb'\d+\s+"([^"]*)"(?:\s*"[^"]*")*')
_WORD = re.compile(rb"\s*(\S+)[ \t]*\r?\n?")
_WEDGE18 = [0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16]
_MOST_COMPONENTS = 1 << 10


def gmsh_frames(path: Path) -> list[Frame]:
    content = content_of(path)
    node_tags, _, elements = tagged_mesh(content)
    with temporary_file(path.name, [_FIELD.sub(b"", content)]) as bare:
        mesh = meshio_mesh(bare, "gmsh")
    for block in mesh.cells:
        if block.type == "wedge18":
            block.data = block.data[:, _WEDGE18]
    whole = from_meshio(mesh)
    tags = {Association.POINTS: node_tags, Association.CELLS: _cell_tags(mesh, elements)}
    steps = by_time(_fields(content, tags))
    if len(steps) == 1 and not steps[0][0]:  # The format has no way to say "no time" but 0.
        steps = [(None, steps[0][1])]
    return [
        Frame(time, [whole._replace(arrays=arrays + whole.arrays)].copy) for time, arrays in steps
    ]


def _cell_tags(mesh: Any, elements: list[tuple[str, np.ndarray]]) -> np.ndarray:
    """The tag of each of meshio's cells. Both readers keep the order within each type."""
    kinds = np.repeat([block.type for block in mesh.cells], [len(block) for block in mesh.cells])
    tags = np.zeros(len(kinds), np.int64)
    for kind in {kind for kind, rows in elements if len(rows)}:
        own = np.concatenate([rows[:, 0] for other, rows in elements if other == kind])
        if len(own) != np.sum(kinds == kind):
            raise InputError(f"its cells of the type {kind} are unsupported; convert it to .vtu")
        tags[kinds == kind] = own
    return tags


def _fields(
    content: Content, tags: dict[Association, np.ndarray]
) -> Iterator[tuple[object, float | None, Array]]:
    """The key, time and array of each section of data."""
    for kind, body, end in (found.groups() for found in _FIELD.finditer(content)):
        title = f"{kind.decode()}Data"
        if not end or not (names := _NAMES.match(body)):
            raise InputError(f"it is truncated or damaged in a ${title} section")
        name = names[1].decode(errors="replace")
        if kind == b"ElementNode":
            raise InputError(f"its field {name!r} is $ElementNodeData, which is unsupported")
        times, position = _counted(body, names.end(), float)
        sizes, position = _counted(body, position, int)
        section = Section(title, body[position:], mesh_format(content))
        if len(sizes) < 3 or not 0 < sizes[1] <= _MOST_COMPONENTS:
            raise section.damaged()
        listed, rows = section.rows(sizes[2], ("i4", 1), ("f8", sizes[1]))
        section.finish()
        association = Association.POINTS if kind == b"Node" else Association.CELLS
        array = Array(name, association, _by_tag(name, listed.ravel(), rows, tags[association]))
        yield array.key, times[0] if times else None, array


def _counted(body: bytes, position: int, kind: type) -> tuple[list[Any], int]:
    """The numbers that follow their count at `position`, and the position after them."""
    words: list[bytes] = []
    while word := _WORD.match(body, position):
        words.append(word[1])
        position = word.end()
        if not words[0].isdigit() or len(words) > int(words[0][:9]):
            break
    return parse_numbers(words, kind, "tags of a field").tolist()[1:], position


def _by_tag(name: str, listed: np.ndarray, rows: np.ndarray, tags: np.ndarray) -> np.ndarray:
    """For each of `tags`, the row that is `listed` with it, or NaN."""
    known, first = np.unique(listed, return_index=True)
    if not np.array_equal(rows, rows[first[np.searchsorted(known, listed)]], equal_nan=True):
        raise InputError(f"its field {name!r} has two values for one tag")
    if len(unknown := np.setdiff1d(known, tags)):
        raise InputError(
            f"its field {name!r} has a value for the tag {unknown[0]}, not in the mesh"
        )
    values, given = np.full((len(tags), rows.shape[1]), np.nan), np.isin(tags, known)
    values[given] = rows[first[np.searchsorted(known, tags[given])]]
    return values
