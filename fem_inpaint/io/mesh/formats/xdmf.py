"""The mesh in an XDMF file.

meshio reads only files with a single grid. DOLFINx adds a grid for every Function and every
set of tags, so the mesh is looked up here, and meshio supplies the names of the cells.
"""

import math
from pathlib import Path
from xml.etree.ElementTree import Element, parse

import numpy as np
from meshio.xdmf.common import xdmf_idx_to_meshio_type, xdmf_to_meshio_type

from fem_inpaint.io.mesh.cells import Block, joined, node_count
from fem_inpaint.io.mesh.clean import as_points, check_size
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.hdf5 import import_h5py

_NUMBERS_PER_NODE = 32  # Of a topology: six for triangles, up to 28 for tetrahedra.


def read_xdmf(path: Path) -> tuple[Floats, list[Block]]:
    """The points and cells of the first mesh in the file."""
    document = Document(path)
    meshes = (pieces(grid) for grid in document.root.iterfind("Domain/Grid"))
    grids = next(filter(None, meshes), None)
    if grids is None:
        raise InputError("it is unsupported: no grid has both a topology and a geometry")
    return joined((document.points(grid), document.cells(grid)) for grid in grids)


def pieces(grid: Element) -> list[Element]:
    """The grids that make up `grid` at its first time."""
    if grid.find("Geometry") is not None and grid.find("Topology") is not None:
        return [grid]
    children = grid.findall("Grid")
    if grid.get("CollectionType") == "Temporal":
        children = children[:1]
    return [piece for child in children for piece in pieces(child)]


class Document:
    """An XDMF file, whose arrays are read on demand."""

    def __init__(self, path: Path) -> None:
        self.root = parse(path).getroot()
        self._folder = path.resolve().parent

    def points(self, grid: Element) -> Floats:
        geometry = grid.findall("Geometry")[0]
        layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        if layout not in ("XY", "XYZ"):
            raise InputError(
                f"its geometry is of the unsupported type {layout}; XY or XYZ is needed"
            )
        return as_points(self.array(geometry, len(layout)).reshape(-1, len(layout)))

    def cells(self, grid: Element) -> list[Block]:
        topology = grid.findall("Topology")[0]
        name = topology.get("TopologyType", topology.get("Type", "")).capitalize()
        if name != "Mixed" and name not in xdmf_to_meshio_type:
            raise InputError(f"its topology is of the unsupported type {name}")
        cells = self.array(topology, _NUMBERS_PER_NODE).astype(np.int64)
        if name == "Mixed":
            return _mixed_cells(cells.ravel().tolist())
        if cells.ndim == 1:
            count = topology.get("NumberOfElements") or topology.attrib["Dimensions"]
            cells = cells.reshape(int(count), -1)
        return [(xdmf_to_meshio_type[name], cells - int(topology.get("BaseOffset", 0)))]

    def array(self, parent: Element, per_node: int) -> np.ndarray:
        """The data of `parent`, unless at `per_node` numbers a node they are past the limit."""
        item = parent if parent.tag == "DataItem" else parent.findall("DataItem")[0]
        if reference := item.get("Reference"):
            xpath = (item.text or "") if reference == "XML" else reference
            item = self.root.findall(xpath.strip().removeprefix("/Xdmf/"))[0]
        shape = [int(size) for size in item.attrib["Dimensions"].split()]
        check_size(math.prod(shape) // per_node)
        if item.get("ItemType", "Uniform") != "Uniform":
            raise InputError(f"its data are of the unsupported type {item.get('ItemType')}")
        text, storage = (item.text or "").strip(), item.get("Format", "XML")
        if storage == "XML":
            try:
                numbers = np.array(text.split(), np.float64).reshape(shape)
            except ValueError as error:
                raise InputError(f"its {parent.tag} is damaged: {error}") from error
            return numbers if _dtype(item).kind == "f" else numbers.astype(np.int64)
        if storage == "HDF":
            name, _, dataset = text.rpartition(":")
            return _read_hdf5(self._data_file(name), dataset, shape)
        offset = int(item.get("Seek", 0))
        flat = np.fromfile(self._data_file(text), _dtype(item), math.prod(shape), offset=offset)
        if flat.size < math.prod(shape):
            raise InputError(f"its data file {text} is truncated")
        return flat.reshape(shape)

    def _data_file(self, name: str) -> Path:
        file = self._folder / name
        if not file.is_file():
            raise InputError(f"its data file {name} is missing; keep the two files together")
        return file


def _mixed_cells(numbers: list[int]) -> list[Block]:
    """The cells of a list in which each has its type before its nodes, in runs of one type.

    meshio's own version knows no second-order cells.
    """
    blocks: list[tuple[str, list[list[int]]]] = []
    position = 0
    while position < len(numbers):
        code, position = numbers[position], position + 1
        kind = "polygon" if code == 3 else xdmf_idx_to_meshio_type.get(code)
        if kind is None:
            raise InputError(f"its mixed topology has cells of the unsupported type {code}")
        if code <= 3:  # Sets of points, polylines and polygons give their size.
            size, position = numbers[position], position + 1
        else:
            size = node_count(kind)
        if not 0 < size <= len(numbers) - position:
            raise InputError("its mixed topology is truncated or damaged")
        if not blocks or (blocks[-1][0], len(blocks[-1][1][0])) != (kind, size):
            blocks.append((kind, []))
        blocks[-1][1].append(numbers[position : position + size])
        position += size
    return [(kind, np.array(cells)) for kind, cells in blocks]


def _read_hdf5(file: Path, name: str, shape: list[int]) -> np.ndarray:
    h5py = import_h5py()
    try:
        with file.open("rb") as stream, h5py.File(stream, "r") as store:
            if name not in store or store[name].size != math.prod(shape):
                raise InputError(f"its data file {file.name} has no {name} of shape {shape}")
            return store[name][()].reshape(shape)
    except OSError as error:
        cause = error.strerror or "it is truncated, or not HDF5"
        raise InputError(f"cannot read its data file {file.name}: {cause}") from error


def _dtype(item: Element) -> np.dtype:
    number = item.get("DataType", item.get("NumberType", "Float"))
    order = {"Big": ">", "Little": "<"}.get(item.get("Endian", ""), "=")
    if number.endswith("Char"):
        return np.dtype("u1" if number == "UChar" else "i1")
    return np.dtype(order + number[0].lower() + item.get("Precision", "4"))
