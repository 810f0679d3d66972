"""A PLY file whose faces have colours or texture coordinates, which meshio cannot read."""

import re
from pathlib import Path
from typing import Literal

import meshio
import numpy as np
from vtkmodules.vtkIOPLY import vtkPLYReader

from fem_inpaint.io.formats.content import Content, content_of
from fem_inpaint.io.model.dataset import Array, Association, Dataset, as_rows
from fem_inpaint.io.results.vtk.read import datasets_at
from fem_inpaint.runtime.errors import InputError

_KNOWN = {b"vertex_indices", b"vertex_index", b"texcoord", b"red", b"green", b"blue", b"alpha"}
_BITS = {b"char": 8, b"short": 16, b"int": 32, b"float": 32, b"double": 64}


def painted_ply(path: Path, faces: bytes, vertices: meshio.Mesh) -> Dataset:
    """The faces as VTK reads them. It skips and rounds what vertices have, so meshio reads those.

    `faces` is their declaration in the header.
    """
    for name in set(re.findall(rb"property .* (\S+)", faces)) - _KNOWN:
        raise InputError(f"its faces have the property {name.decode('latin-1')}: unsupported")
    content, reader = content_of(path), vtkPLYReader()
    if not _is_whole(content):
        raise InputError("it is truncated")
    reader.SetFileName(bytes(path))
    (split,) = datasets_at(reader, None)  # It repeats the points on the texture's seams.
    reader.SetDuplicatePointsForFaceTexture(False)
    (whole,) = datasets_at(reader, None)
    rows = np.arange(len(split.grid.points))
    rows[split.grid.connectivity] = whole.grid.connectivity
    arrays = [
        Array(k, Association.POINTS, as_rows(v)[rows]) for k, v in vertices.point_data.items()
    ]
    arrays += [a for a in split.arrays if a.association == Association.CELLS or a.name == "TCoords"]
    return Dataset(split.grid._replace(points=as_rows(vertices.points)[rows]), arrays)


def _is_whole(content: Content) -> bool:
    """Whether it has all the elements that it declares. VTK crashes at an early end."""
    position = content.find(b"\n", content.find(b"end_header")) + 1
    header, rows = content[:position], 0
    order: Literal["big", "little"] = "big" if b"binary_big" in header else "little"
    for count, properties in re.findall(rb"element \S+ +(\d+).*\n((?:(?!element).*\n)*)", header):
        rows += int(count)
        lines = re.findall(rb"(?m)^property +(?:list +(\S+) +)?(\S+)", properties)
        sizes = [(_size(length), _size(item)) for length, item in lines]
        for _ in range(min(int(count), len(content)) if b"format binary" in header else 0):
            for length, item in sizes:
                items = int.from_bytes(content[position : position + length], order)
                position += length + item * (items if length else 1)
    if b"format binary" in header:
        return position <= len(content)
    return content[position:].rstrip().count(b"\n") + 1 >= rows and content[-1:].isspace()


def _size(kind: bytes) -> int:
    """The bytes of a type such as uchar or int32, or 0 for none."""
    return (_BITS.get(kind.removeprefix(b"u")) or int(re.sub(rb"\D", b"", kind) or 0)) // 8
