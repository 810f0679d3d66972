"""Nodal fields as files that ParaView opens."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from html import escape
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import meshio
import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.io.mesh.xdmf_store import XdmfStore, xdmf_store
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.output import PathLike, drafts

Fields = Mapping[str, ArrayLike]
"""Arrays of shape (nodes,) or (nodes, C), by name."""


def write_fields(path: PathLike, mesh: TriangleMesh, fields: Fields) -> None:
    """Write a `.vtu` file, or an `.xdmf` file and the `.h5` beside it."""
    if _suffix(path, (".vtu", ".xdmf")) == ".vtu":
        _write_vtu(path, mesh, _arrays(fields, mesh))
    else:
        with xdmf_store(path) as store:
            _add_grid(store, store.domain, _shape(store, mesh), _arrays(fields, mesh))


@contextmanager
def time_series(path: PathLike, mesh: TriangleMesh) -> Iterator[Callable[[float, Fields], None]]:
    """Yield `write(time, fields)`. The `.xdmf` and its `.h5` appear when the block succeeds."""
    _suffix(path, (".xdmf",))
    with xdmf_store(path) as store:
        shape = _shape(store, mesh)
        series = SubElement(
            store.domain, "Grid", Name="series", GridType="Collection", CollectionType="Temporal"
        )

        def write(time: float, fields: Fields) -> None:
            grid = _add_grid(store, series, shape, _arrays(fields, mesh))
            SubElement(grid, "Time", Value=repr(float(time)))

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


def vtu_name(name: str) -> str:
    """`name` for meshio, which pastes it into the XML as it is, in the encoding of the locale."""
    return escape(name).encode("ascii", "xmlcharrefreplace").decode()


def _write_vtu(path: PathLike, mesh: TriangleMesh, arrays: dict[str, np.ndarray]) -> None:
    escaped = {vtu_name(name): array for name, array in arrays.items()}
    points = np.pad(mesh.points, ((0, 0), (0, 1)))
    grid = meshio.Mesh(points, [("triangle", mesh.triangles)], escaped)
    with drafts(path) as (stream,):
        meshio.vtu.write(os.dup(stream.fileno()), grid)  # It opens, and closes, what it is given.


def _add_grid(
    store: XdmfStore, parent: Element, shape: list[Element], arrays: dict[str, np.ndarray]
) -> Element:
    grid = SubElement(parent, "Grid", Name="mesh", GridType="Uniform")
    grid.extend([*shape, *(store.attribute(name, array) for name, array in arrays.items())])
    return grid


def _shape(store: XdmfStore, mesh: TriangleMesh) -> list[Element]:
    """The topology and the geometry, which all grids of a series share."""
    geometry = Element("Geometry", GeometryType="XY")
    geometry.append(store.item(mesh.points))
    cells = str(len(mesh.triangles))
    topology = Element("Topology", TopologyType="Triangle", NumberOfElements=cells)
    topology.append(store.item(mesh.triangles))
    return [topology, geometry]
