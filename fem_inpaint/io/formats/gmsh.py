"""The nodes and elements of Gmsh files.

meshio fails on entities outside every physical group (`-save_all`), on partitions, and on
elements with unequal numbers of tags. It also allocates a table as long as the largest node tag.
"""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from meshio.gmsh import gmsh_to_meshio_type

from fem_inpaint.io.formats.content import Content, content_of
from fem_inpaint.io.formats.gmsh_section import MeshFormat, Section
from fem_inpaint.io.formats.tags import tags_to_indices
from fem_inpaint.io.model.blocks import Block, check_size, node_count
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.errors import InputError

_FORMAT = re.compile(rb"\$MeshFormat\s+(\d)(\.\d+)?[ \t]+([01])[ \t]+([48])[ \t]*\r?\s")
# Elements without inner nodes, which meshio's table lacks.
_INCOMPLETE = {20: "triangle9", 22: "triangle12", 24: "triangle15"}
_INCOMPLETE |= {39: "quad12", 40: "quad16", 41: "quad20"}


def is_gmsh(path: Path) -> bool:
    """Whether this is Gmsh's format. ANSYS uses the same suffix, and begins with a bracket."""
    is_msh = re.fullmatch(r"\.msh\d*", path.suffix.lower())
    return bool(is_msh and not re.match(rb"\s*\(", content_of(path)))


def read_gmsh(path: Path) -> tuple[Floats, list[Block]]:
    """The points and cells of a file of version 2 or 4. Cells keep Gmsh's node order."""
    tags, points, elements = tagged_mesh(content_of(path))
    return points, tags_to_indices(tags, points, [(kind, rows[:, 1:]) for kind, rows in elements])


def tagged_mesh(content: Content) -> tuple[Integers, Floats, list[Block]]:
    """The node tags, the points, and blocks with each element's tag before those of its nodes."""
    header = mesh_format(content)
    nodes = [block for section in _sections(content, "Nodes", header) for block in _nodes(*section)]
    tags = np.concatenate([np.empty(0, np.int64), *(tags.ravel() for tags, _ in nodes)])
    points = np.concatenate([np.empty((0, 3)), *(points[:, :3] for _, points in nodes)])
    check_size(len(tags))
    read = _listed_elements if header.version == "2" else _grouped_elements
    blocks = [
        block for section in _sections(content, "Elements", header) for block in read(*section)
    ]
    return tags, points, blocks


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


def _sections(
    content: Content, name: str, header: MeshFormat
) -> Iterator[tuple[Section, int, MeshFormat]]:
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
        yield section, counts[0], header
        section.finish()
    if not end:
        raise InputError(f"it has no ${name} section: it is truncated, or holds no mesh")


def _nodes(section: Section, count: int, header: MeshFormat) -> Iterator[list[np.ndarray]]:
    """The tags and coordinates of each group of nodes. Parametric coordinates may follow xyz."""
    if header.version == "2":
        yield section.rows(count, ("i4", 1), ("f8", 3))
        return
    for _ in range(count):
        first, second, parametric = section.ints(3).tolist()
        size = int(section.sizes(1)[0])
        dimension = second if header.version == "4.0" else first
        if dimension not in range(4):
            raise section.damaged()
        coordinates = ("f8", 3 + (dimension if parametric else 0))
        if header.version == "4.0":
            yield section.rows(size, ("i4", 1), coordinates)
        else:
            yield [section.sizes(size), *section.rows(size, coordinates)]


def _grouped_elements(section: Section, groups: int, header: MeshFormat) -> Iterator[Block]:
    """Version 4: each entity has its type of element, then rows of a tag and nodes."""
    read = section.ints if header.version == "4.0" else section.sizes
    for _ in range(groups):
        kind, nodes = _element_type(int(section.ints(3)[2]))
        size = int(section.sizes(1)[0])
        yield kind, read(size * (1 + nodes)).reshape(size, 1 + nodes)


def _listed_elements(section: Section, count: int, header: MeshFormat) -> Iterator[Block]:
    """Version 2: each element, or in binary each run of them, has a type and a number of tags."""
    flat = section.remaining_ints()
    values, position = memoryview(flat).cast("B").cast("q"), 0
    # By type: the position of each element's tag, and of its end.
    places: dict[int, array[int]] = defaultdict(lambda: array("q"))
    while count > 0 and position + 3 <= len(values):
        if header.byte_order:
            code, run, tags = values[position : position + 3]
            width = 1 + tags + _element_type(code)[1]
        else:
            run, (code, tags) = 1, values[position + 1 : position + 3]
            width = tags + _element_type(code)[1]
        start, position, count = position + 3, position + 3 + run * width, count - run
        if tags < 0 or run < 0 or position > len(values):
            raise section.damaged()
        for end in range(start + width, position + 1, width):
            places[code].extend((end - width if header.byte_order else start - 3, end))
    if count or position != len(values):
        raise section.damaged()
    for code, pairs in places.items():
        (kind, nodes), (first, last) = _element_type(code), np.reshape(pairs, (-1, 2)).T
        yield kind, flat[np.c_[first, last[:, None] + np.arange(-nodes, 0)]]


@cache
def _element_type(code: int) -> tuple[str, int]:
    """meshio's name for a type of element, and its number of nodes."""
    kind = _INCOMPLETE.get(code) or gmsh_to_meshio_type.get(code)
    if kind is None:
        raise InputError(f"it has elements of the unsupported type {code}")
    return kind, node_count(kind)
