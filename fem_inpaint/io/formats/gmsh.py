"""The nodes, elements and entities of Gmsh files.

meshio fails on entities outside every physical group (`-save_all`), on partitions, and on
elements with unequal numbers of tags. It also allocates a table as long as the largest node tag.
"""

import re
import warnings
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from meshio.gmsh import gmsh_to_meshio_type

from fem_inpaint.io.formats.content import Content, content_of
from fem_inpaint.io.model.blocks import check_size, node_count
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.errors import InputError

_FORMAT = re.compile(rb"\$MeshFormat\s+(\d)(\.\d+)?[ \t]+([01])[ \t]+([48])[ \t]*\r?\s")
_ENTITIES = re.compile(rb"(?s)\$((Partitioned)?Entities)[ \t]*(?:\r\n|\s)(.*?)\$End\1")
# Elements without inner nodes, which meshio's table lacks.
_INCOMPLETE = {20: "triangle9", 22: "triangle12", 24: "triangle15"}
_INCOMPLETE |= {39: "quad12", 40: "quad16", 41: "quad20"}

_Nodes = tuple[Integers, Floats, tuple[int, int]]


@dataclass(frozen=True)
class MeshFormat:
    """What $MeshFormat says: the version, NumPy's byte order (None for text), a size_t's bytes."""

    version: str
    byte_order: str | None
    size_bytes: int


class Section:
    """A cursor over the numbers. Counts are checked against the data before any allocation."""

    def __init__(self, name: str, body: bytes, header: MeshFormat) -> None:
        self._name, self._order, self._position = name, header.byte_order, 0
        self._size, self._version = f"i{header.size_bytes}", header.version
        self._data = (
            np.frombuffer(body, np.uint8) if header.byte_order else self._parse(body.strip())
        )

    def ints(self, count: int) -> Integers:
        return self.rows(count, ("i4", 1))[0].ravel()

    def sizes(self, count: int) -> Integers:
        return self.rows(count, (self._size, 1))[0].ravel()

    def counted(self) -> Integers:
        return self.ints(self.sizes(1)[0])

    def group(self) -> tuple[tuple[int, int], int, int]:
        """What begins a group in version 4: its entity's dimension and tag, a code, its size."""
        first, second, code = self.ints(3).tolist()
        entity = (second, first) if self._version == "4.0" else (first, second)
        if self._name == "Nodes" and entity[0] not in range(4):
            raise self.damaged()
        return entity, code, int(self.sizes(1)[0])

    def remaining_ints(self) -> Integers:
        return self.ints((len(self._data) - self._position) // (4 if self._order else 1))

    def rows(self, count: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """`count` records, as an array for each group of columns, given by its type and width."""
        widths = [n * (np.dtype(kind).itemsize if self._order else 1) for kind, n in columns]
        start, self._position = self._position, self._position + int(count) * sum(widths)
        if not start <= self._position <= len(self._data):
            raise self.damaged()
        table = self._data[start : self._position].reshape(count, sum(widths))
        parts = np.split(table, np.cumsum(widths)[:-1], axis=1)
        return [self._typed(part, kind) for part, (kind, _) in zip(parts, columns, strict=True)]

    def finish(self) -> None:
        """Refuse left-over data. A binary section may still have its line end."""
        rest = self._data[self._position :]
        if rest.tobytes().strip() if self._order else len(rest):
            raise self.damaged()

    def damaged(self) -> InputError:
        return InputError(f"its ${self._name} section is damaged: it does not match its counts")

    def _typed(self, part: np.ndarray, kind: str) -> np.ndarray:
        if self._order:
            part = np.ascontiguousarray(part).view(self._order + kind)
        return part.astype(np.float64 if kind == "f8" else np.int64, copy=False)

    def _parse(self, text: bytes) -> np.ndarray:
        try:
            with warnings.catch_warnings(action="error"):  # NumPy before 2.3 only warns.
                return np.fromstring(text, np.int64 if self._name == "Elements" else float, sep=" ")
        except (ValueError, DeprecationWarning) as error:
            raise InputError(
                f"its ${self._name} section is damaged: it holds something other than numbers"
            ) from error


class Elements(NamedTuple):
    """A run of elements of one type. `nodes` has tags, in Gmsh's order.

    Version 4 gives the `entity` of all, as its dimension and tag. Version 2 gives `labels`:
    each element's physical group and entity, or 0.
    """

    kind: str
    tags: Integers
    nodes: Integers
    entity: tuple[int, int] | None = None
    labels: Integers | None = None


def is_gmsh(path: Path) -> bool:
    """Whether this is Gmsh's format. ANSYS uses the same suffix, and begins with a bracket."""
    is_msh = re.fullmatch(r"\.msh\d*", path.suffix.lower())
    return bool(is_msh and not re.match(rb"\s*\(", content_of(path)))


def mesh_format(content: Content) -> MeshFormat:
    header = _FORMAT.search(content)
    if header is None and content.find(b"$MeshFormat") >= 0:
        raise InputError("its $MeshFormat section is truncated or damaged")
    if header is None or header[1] not in b"24":
        raise InputError("its format is unsupported: a .msh file must be Gmsh's version 2 or 4")
    if content.find(b"$ParametricNodes") >= 0:
        raise InputError("$ParametricNodes is unsupported; save it with Mesh.SaveParametric = 0")
    version = "2" if header[1] == b"2" else "4" + (header[2] or b".0").decode()
    order = "<" if content[header.end() : header.end() + 1] == b"\1" else ">"  # The integer 1.
    return MeshFormat(version, order if header[3] == b"1" else None, int(header[4]))


def read_nodes(content: Content, header: MeshFormat) -> tuple[Integers, Floats, Integers]:
    """The tags and the points, and the dimension and tag of each one's entity, or zeros."""
    groups: list[_Nodes] = [(np.empty(0, np.int64), np.empty((0, 3)), (0, 0))]
    for section, count in _sections(content, "Nodes", header):
        groups += _nodes(section, count, header.version)
    tags, points, entities = zip(*groups, strict=True)
    sizes = list(map(len, tags))
    check_size(sum(sizes))
    return np.concatenate(tags), np.concatenate(points), np.repeat(entities, sizes, axis=0)


def read_elements(content: Content, header: MeshFormat) -> Iterator[Elements]:
    read = _listed_elements if header.version == "2" else _grouped_elements
    for section, count in _sections(content, "Elements", header):
        yield from read(section, count, header)


def physical_groups(content: Content, header: MeshFormat) -> dict[tuple[int, int], list[int]]:
    """The groups of each entity of version 4, by its dimension and tag."""
    groups = {}
    for name, partitioned, body in _ENTITIES.findall(content):
        section = Section(name.decode(), body, header)
        if partitioned:  # The number of partitions, and a list of ghosts
            section.ints(2 * section.sizes(2)[1])
        for dimension, count in enumerate(section.sizes(4).tolist()):
            for _ in range(count):
                tag = int(section.ints(3 if partitioned else 1)[0])
                if partitioned:
                    section.counted()
                is_box = dimension > 0 or header.version == "4.0"
                section.rows(1, ("f8", 6 if is_box else 3))
                groups[dimension, tag] = section.counted().tolist()
                if dimension > 0:  # Its boundary
                    section.counted()
    return groups


def _sections(content: Content, name: str, header: MeshFormat) -> Iterator[tuple[Section, int]]:
    """Each section called `name`, after its header, and its number of items or of groups."""
    start, end = re.compile(rb"\$%s[ \t]*\r?\s" % name.encode()), 0
    while found := start.search(content, end):
        position, head = found.end(), content[found.end() : found.end() + 256]
        if header.byte_order and header.version != "2":
            length = header.size_bytes * (2 if header.version == "4.0" else 4)
            words = min(length, len(head)) // header.size_bytes
            counts = np.frombuffer(head, f"{header.byte_order}u{header.size_bytes}", words).tolist()
        else:
            wanted = {"2": 1, "4.0": 2}.get(header.version, 4)
            line = re.match(rb"(?:\s*\d+){0,%d}[ \t]*\r?\s?" % wanted, head)
            length, counts = (line.end(), [int(n) for n in line[0].split()]) if line else (0, [])
        if name == "Nodes":
            check_size(max(counts[:2], default=0))
        end = content.find(b"$End" + name.encode(), position)
        if end < 0 or not counts:
            raise InputError(f"it is truncated or damaged in its ${name} section")
        section = Section(name, content[position + length : end], header)
        yield section, counts[0]
        section.finish()
    if not end:
        raise InputError(f"it has no ${name} section: it is truncated, or holds no mesh")


def _nodes(section: Section, count: int, version: str) -> Iterator[_Nodes]:
    """The tags, points and entity of each group of nodes. Parametric coordinates may follow xyz."""
    if version == "2":
        tags, points = section.rows(count, ("i4", 1), ("f8", 3))
        yield tags.ravel(), points, (0, 0)
        return
    for _ in range(count):
        entity, parametric, size = section.group()
        coordinates = ("f8", 3 + (entity[0] if parametric else 0))
        if version == "4.0":
            tags, points = section.rows(size, ("i4", 1), coordinates)
        else:
            tags, (points,) = section.sizes(size), section.rows(size, coordinates)
        yield tags.ravel(), points[:, :3], entity


def _grouped_elements(section: Section, groups: int, header: MeshFormat) -> Iterator[Elements]:
    """Version 4: each entity has its type of element, then rows of a tag and nodes."""
    read = section.ints if header.version == "4.0" else section.sizes
    for _ in range(groups):
        entity, code, size = section.group()
        kind, nodes = _element_type(code)
        rows = read(size * (1 + nodes)).reshape(size, 1 + nodes)
        yield Elements(kind, rows[:, 0], rows[:, 1:], entity=entity)


def _listed_elements(section: Section, count: int, header: MeshFormat) -> Iterator[Elements]:
    """Version 2: each element, or in binary each run of them, has a type and a number of labels."""
    flat = section.remaining_ints()
    values, position = memoryview(flat).cast("B").cast("q"), 0
    places = array("q")  # For each element: its type, its tag, its number of labels, and its end.
    while count > 0 and position + 3 <= len(values):
        if header.byte_order:
            code, run, labels = values[position : position + 3]
            width = 1 + labels + _element_type(code)[1]
        else:
            run, (code, labels) = 1, values[position + 1 : position + 3]
            width = labels + _element_type(code)[1]
        start, position, count = position + 3, position + 3 + run * width, count - run
        if labels < 0 or run < 0 or position > len(values):
            raise section.damaged()
        for end in range(start + width, position + 1, width):
            tag = values[end - width if header.byte_order else start - 3]
            places.extend((code, tag, labels, end))
    if count or position != len(values):
        raise section.damaged()
    table = np.reshape(places, (-1, 4))
    for first, last in pairwise(np.flatnonzero(np.diff(table[:, 0], prepend=0, append=0))):
        codes, tags, counts, ends = np.hsplit(table[first:last], 4)
        kind, nodes = _element_type(int(codes[0, 0]))
        two = np.where(counts > [0, 1], flat.take(ends - nodes - counts + [0, 1], mode="clip"), 0)
        yield Elements(kind, tags.ravel(), flat[ends + np.arange(-nodes, 0)], labels=two)


@cache
def _element_type(code: int) -> tuple[str, int]:
    """meshio's name for a type of element, and its number of nodes."""
    kind = (
        f"incomplete {_INCOMPLETE[code]}" if code in _INCOMPLETE else gmsh_to_meshio_type.get(code)
    )
    if kind is None:
        raise InputError(f"it has elements of the unsupported type {code}")
    return kind, node_count(kind)
