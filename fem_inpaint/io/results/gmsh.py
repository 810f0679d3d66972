"""The frames of a Gmsh file. meshio would ignore the tags and the times of the fields' rows."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fem_inpaint.io.formats.content import Content, content_of, parse_numbers
from fem_inpaint.io.formats.gmsh import (
    Elements,
    MeshFormat,
    Section,
    mesh_format,
    physical_groups,
    read_elements,
    read_nodes,
)
from fem_inpaint.io.model.blocks import tags_to_indices
from fem_inpaint.io.model.cell_types import from_blocks, from_corners
from fem_inpaint.io.model.dataset import Array, Association, Dataset, Frame, as_rows, by_time
from fem_inpaint.runtime.errors import InputError

_FIELD = re.compile(rb"(?s)\$(Node|Element|ElementNode)Data\s+(.*?)(\$End\1Data|\Z)")
# Three counted lists: the name, the time, and then the step and the numbers of columns and rows.
_NAMES = re.compile(rb'\d+\s+"([^"]*)"(?:\s*"[^"]*")*')
_WORD = re.compile(rb"\s*(\S+)[ \t]*\r?\n?")
_GROUP_NAME = re.compile(rb'(\d)[ \t]+(-?\d+)[ \t]+(?:"([^"]*)"|(\S+))')
# Gmsh's index of each of VTK's nodes, for the quadratic cells in which the two differ.
_HEXAHEDRON = [*range(9), 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]
_WEDGE = [*range(7), 9, 7, 12, 14, 13, 8, 10, 11]
_ORDER = {
    "tetra10": [*range(8), 9, 8],
    "hexahedron20": _HEXAHEDRON,
    "hexahedron27": [*_HEXAHEDRON, 22, 23, 21, 24, 20, 25, 26],
    "wedge15": _WEDGE,
    "wedge18": [*_WEDGE, 15, 17, 16],
    "pyramid13": [*range(6), 8, 10, 6, 7, 9, 11, 12],
}
_MOST_COMPONENTS = 1 << 10


def gmsh_frames(path: Path, mesh_only: bool) -> list[Frame]:
    content = content_of(path)
    header = mesh_format(content)
    node_tags, points, entities = read_nodes(content, header)
    runs = [run for run in read_elements(content, header) if len(run.tags)]
    cells = [(run.kind, run.nodes[:, _ORDER.get(run.kind, slice(None))]) for run in runs]
    blocks = tags_to_indices(node_tags, points, cells)
    if mesh_only:
        return [Frame(None, [Dataset(from_corners(points, blocks), [])].copy)]
    grid, labels = from_blocks(points, blocks), list(_labels(content, header, runs))
    if header.version == "4.1":
        labels.insert(0, Array("gmsh:dim_tags", Association.POINTS, entities))
    cell_tags = np.concatenate([np.empty(0, np.int64), *(run.tags for run in runs)])
    steps = by_time(_fields(content, {Association.POINTS: node_tags, Association.CELLS: cell_tags}))
    if len(steps) == 1 and not steps[0][0]:  # The format has no way to say "no time" but 0.
        steps = [(None, steps[0][1])]
    return [Frame(time, [Dataset(grid, arrays + labels)].copy) for time, arrays in steps]


def _labels(content: Content, header: MeshFormat, runs: list[Elements]) -> Iterator[Array]:
    """The cells' first groups and their entities, and the named groups, as meshio calls them."""
    groups, sizes = physical_groups(content, header), [len(run.tags) for run in runs]
    entities = [run.entity for run in runs if run.entity]
    if entities:
        pairs = [((groups.get(entity) or [0])[0], entity[1]) for entity in entities]
        labels = np.repeat(pairs, sizes, axis=0)
    else:
        listed = [run.labels for run in runs if run.labels is not None]
        labels = np.concatenate([np.empty((0, 2)), *listed]).astype(np.int32)
    if labels[:, 0].any() or not entities:
        yield Array("gmsh:physical", Association.CELLS, labels[:, :1])
    yield Array("gmsh:geometrical", Association.CELLS, labels[:, 1:])
    section = re.search(rb"(?s)\$PhysicalNames(.*?)\$EndPhysicalNames", content)
    for dimension, tag, quoted, bare in _GROUP_NAME.findall(section[1] if section else b""):
        name, dimension, tag = (quoted or bare).decode(errors="replace"), int(dimension), int(tag)
        yield Array(name, Association.FIELD, np.array([[tag], [dimension]]))
        if header.version == "4.1" and entities:
            inside = [e[0] == dimension and tag in groups.get(e, ()) for e in entities]
            members = np.flatnonzero(np.repeat(inside, sizes))
            yield Array(f"cell set/{name}", Association.FIELD, as_rows(members))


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
