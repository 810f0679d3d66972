"""Nodal fields as files that ParaView opens."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import meshio
import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.hdf5 import import_h5py
from fem_inpaint.runtime.output import PathLike, atomic

Fields = Mapping[str, ArrayLike]
"""Arrays of shape (nodes,) or (nodes, C), by name."""

# Separators in XDMF's "file:dataset", what XML cannot hold or readers strip, and the escape.
_UNSAFE = re.compile(r"[:|%\x00-\x1f\ud800-\udfff]|^\s")
_NUMBER_TYPES = {"f": "Float", "i": "Int", "u": "UInt"}


def write_fields(path: PathLike, mesh: TriangleMesh, fields: Fields) -> None:
    """Write a `.vtu` file, or an `.xdmf` file and the `.h5` beside it."""
    if _suffix(path, (".vtu", ".xdmf")) == ".vtu":
        _write_vtu(path, mesh, _arrays(fields, mesh))
    else:
        with _xdmf(path, mesh) as xdmf:
            xdmf.add_grid(xdmf.domain, fields)


@contextmanager
def time_series(path: PathLike, mesh: TriangleMesh) -> Iterator[Callable[[float, Fields], None]]:
    """Yield `write(time, fields)`. The `.xdmf` and its `.h5` appear when the block succeeds."""
    _suffix(path, (".xdmf",))
    with _xdmf(path, mesh) as xdmf:
        series = SubElement(
            xdmf.domain, "Grid", Name="series", GridType="Collection", CollectionType="Temporal"
        )

        def write(time: float, fields: Fields) -> None:
            SubElement(xdmf.add_grid(series, fields), "Time", Value=repr(float(time)))

        yield write
        if len(series) == 0:  # A series without steps would hold no mesh either.
            write(0, {})


def _suffix(path: PathLike, allowed: tuple[str, ...]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in allowed:
        raise InputError(f"{path}: the name must end in {' or '.join(allowed)}")
    return suffix


def _arrays(fields: Fields, mesh: TriangleMesh) -> dict[str, np.ndarray]:
    """The fields in types that both formats have: bytes for masks, otherwise doubles."""
    arrays, nodes = {}, len(mesh.points)
    for name, field in fields.items():
        array = np.asarray(field)
        if array.ndim not in (1, 2) or len(array) != nodes:
            raise InputError(
                f"field {name!r} must have shape ({nodes},) or ({nodes}, C), not {array.shape}"
            )
        arrays[name] = np.ascontiguousarray(array, np.uint8 if array.dtype == bool else np.float64)
    return arrays


def _write_vtu(path: PathLike, mesh: TriangleMesh, arrays: dict[str, np.ndarray]) -> None:
    # meshio pastes names into the XML as they are, in the encoding of the locale.
    escaped = {
        escape(name).encode("ascii", "xmlcharrefreplace").decode(): array
        for name, array in arrays.items()
    }
    points = np.pad(mesh.points, ((0, 0), (0, 1)))
    with atomic(path) as staged:
        meshio.vtu.write(staged, meshio.Mesh(points, [("triangle", mesh.triangles)], escaped))


class _Xdmf:
    """An XDMF document whose grids share one mesh, with its arrays in an HDF5 file."""

    def __init__(self, mesh: TriangleMesh, store: Any, store_name: str) -> None:
        self._mesh, self._store, self._store_name = mesh, store, store_name
        self.root = Element("Xdmf", Version="3.0")
        self.domain = SubElement(self.root, "Domain")
        self._points = self._item(mesh.points)
        self._triangles = self._item(mesh.triangles)

    def add_grid(self, parent: Element, fields: Fields) -> Element:
        arrays, cells = _arrays(fields, self._mesh), str(len(self._mesh.triangles))
        grid = SubElement(parent, "Grid", Name="mesh", GridType="Uniform")
        topology = SubElement(grid, "Topology", TopologyType="Triangle", NumberOfElements=cells)
        topology.append(self._triangles)
        SubElement(grid, "Geometry", GeometryType="XY").append(self._points)
        for name, array in arrays.items():
            kind = {1: "Scalar", 3: "Vector"}.get(array[0].size, "Matrix")
            attribute = SubElement(grid, "Attribute", Name=name, AttributeType=kind, Center="Node")
            attribute.append(self._item(array))
        return grid

    def _item(self, array: np.ndarray) -> Element:
        dataset = f"data{len(self._store)}"
        self._store[dataset] = array
        item = Element(
            "DataItem",
            DataType=_NUMBER_TYPES[array.dtype.kind],
            Precision=str(array.itemsize),
            Dimensions=" ".join(map(str, array.shape)),
            Format="HDF",
        )
        item.text = f"{self._store_name}:/{dataset}"
        return item


@contextmanager
def _xdmf(path: PathLike, mesh: TriangleMesh) -> Iterator[_Xdmf]:
    # meshio's writers neither escape file names nor keep a series' .h5 beside its .xdmf.
    h5py = import_h5py()
    name = _UNSAFE.sub(lambda found: quote(os.fsencode(found[0])), Path(path).stem) + ".h5"
    with atomic(path) as staged:
        # Through a Python file, a full disk is an OSError, and HDF5 takes no file lock.
        with staged.with_name(name).open("w+b") as stream, h5py.File(stream, "w") as store:
            xdmf = _Xdmf(mesh, store, name)
            yield xdmf
        indent(xdmf.root)
        ElementTree(xdmf.root).write(staged, encoding="utf-8", xml_declaration=True)
