"""The mesh in an XDMF file.

meshio reads only files with a single grid. DOLFINx adds a grid for every Function and every
set of tags, so the mesh is looked up here, and meshio supplies the names of the cells.
"""

import math
from pathlib import Path
from xml.etree.ElementTree import Element, parse

import numpy as np
from meshio.xdmf.common import xdmf_idx_to_meshio_type, xdmf_to_meshio_type

from fem_inpaint.mesh.cells import Block, joined
from fem_inpaint.mesh.clean import as_points, check_size
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.hdf5 import import_h5py

_NUMBERS_PER_NODE = 32  # Of a topology: six for triangles, up to 28 for tetrahedra.
_SIZES = {0x4: 3, 0x5: 4, 0x22: 3, 0x23: 9, 0x24: 6, 0x25: 8}  # Nodes, by code in a mixed list.


def read_xdmf(path: Path) -> tuple[Floats, list[Block]]:
    """The points and cells of the first mesh in the file."""
    document = _Document(path)
    meshes = (_pieces(grid) for grid in document.root.iterfind("Domain/Grid"))
    grids = next(filter(None, meshes), None)
    if grids is None:
        raise InputError("it is unsupported: no grid has both a topology and a geometry")
    return joined((document.points(grid), document.cells(grid)) for grid in grids)


def _pieces(grid: Element) -> list[Element]:
    """The grids that make up `grid` at its first time."""
    if grid.find("Geometry") is not None and grid.find("Topology") is not None:
        return [grid]
    children = grid.findall("Grid")
    if grid.get("CollectionType") == "Temporal":
        children = children[:1]
    return [piece for child in children for piece in _pieces(child)]


class _Document:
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
        return as_points(self._array(geometry, len(layout)).reshape(-1, len(layout)))

    def cells(self, grid: Element) -> list[Block]:
        topology = grid.findall("Topology")[0]
        name = topology.get("TopologyType", topology.get("Type", "")).capitalize()
        if name != "Mixed" and name not in xdmf_to_meshio_type:
            raise InputError(f"its topology is of the unsupported type {name}")
        cells = self._array(topology, _NUMBERS_PER_NODE).astype(np.int64)
        if name == "Mixed":
            return _mixed_cells(cells.ravel().tolist())
        if cells.ndim == 1:
            count = topology.get("NumberOfElements") or topology.attrib["Dimensions"]
            cells = cells.reshape(int(count), -1)
        return [(xdmf_to_meshio_type[name], cells - int(topology.get("BaseOffset", 0)))]

    def _array(self, parent: Element, per_node: int) -> np.ndarray:
        """The data of `parent`, unless at `per_node` numbers a node they are past the limit."""
        item = parent.findall("DataItem")[0]
        if reference := item.get("Reference"):
            xpath = (item.text or "") if reference == "XML" else reference
            item = self.root.findall(xpath.strip().removeprefix("/Xdmf/"))[0]
        shape = [int(size) for size in item.attrib["Dimensions"].split()]
        check_size(math.prod(shape) // per_node)
        if item.get("ItemType", "Uniform") != "Uniform":
            raise InputError(f"its data are of the unsupported type {item.get('ItemType')}")
        text, storage = (item.text or "").strip(), item.get("Format", "XML")
        if storage == "XML":
            return np.array(text.split(), np.float64).reshape(shape)
        if storage == "HDF":
            name, _, dataset = text.rpartition(":")
            return _read_hdf5(self._data_file(name), dataset, shape)
        offset = int(item.get("Seek", 0))
        flat = np.fromfile(self._data_file(text), _dtype(item), math.prod(shape), offset=offset)
        return flat.reshape(shape)

    def _data_file(self, name: str) -> Path:
        file = self._folder / name
        if not file.is_file():
            raise InputError(f"its data file {name} is missing; keep the two files together")
        return file


def _mixed_cells(numbers: list[int]) -> list[Block]:
    """The cells of a list in which each has its type before its nodes.

    meshio's own version knows no second-order cells.
    """
    blocks: dict[tuple[str, int], list[list[int]]] = {}
    position = 0
    while position < len(numbers):
        code, position = numbers[position], position + 1
        kind = "polygon" if code == 3 else xdmf_idx_to_meshio_type[code]
        if code <= 3:  # Sets of points, polylines and polygons give their size.
            size, position = numbers[position], position + 1
        elif code in _SIZES:
            size = _SIZES[code]
        else:  # A volume, for which the mesh will be refused.
            return [(kind, np.zeros((1, 1), np.int64))]
        if not 0 < size <= len(numbers) - position:
            raise InputError("its mixed topology is truncated or damaged")
        blocks.setdefault((kind, size), []).append(numbers[position : position + size])
        position += size
    return [(kind, np.array(cells)) for (kind, _), cells in blocks.items()]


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
    return np.dtype(order + number[0].lower() + item.get("Precision", "4"))
