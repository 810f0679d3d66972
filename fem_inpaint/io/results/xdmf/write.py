"""Frames as XDMF, with the arrays in an HDF5 file.

meshio's writers neither escape file names nor keep a series' .h5 beside its .xdmf.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
from meshio.xdmf.common import meshio_to_xdmf_type, meshio_type_to_xdmf_index

from fem_inpaint.io.formats.side_files import data_file
from fem_inpaint.io.model.blocks import node_count
from fem_inpaint.io.model.cell_types import cell_name, runs, with_classic_cells
from fem_inpaint.io.model.combine import unstructured
from fem_inpaint.io.model.dataset import Array, Association, Dataset, FrameCache, Grid, writable
from fem_inpaint.io.model.names import xml_text
from fem_inpaint.runtime.errors import InputError, InputWarning
from fem_inpaint.runtime.hdf5 import import_h5py
from fem_inpaint.runtime.output import drafts

# The cells whose number of nodes a topology gives, with their code in a mixed one.
_COUNTED = {"vertex": 1, "poly-vertex": 1, "line": 2, "polyline": 2, "polygon": 3}
_CENTRES = ("Node", "Cell", "Grid")
_NUMBER_TYPES = {"f": "Float", "i": "Int", "u": "UInt"}


@contextmanager
def xdmf_writer(path: Path, *, series: bool) -> Iterator["XdmfWriter"]:
    """Yield a writer. The `.xdmf` and its `.h5` appear when the block succeeds."""
    h5py = import_h5py()
    with drafts(path, data_file(path)) as (text, data):
        # Through a Python file, a full disk is an OSError, and HDF5 takes no file lock.
        with _disk_errors(), h5py.File(data, "w") as arrays:
            yield (writer := XdmfWriter(path, arrays, series))
        indent(writer.root)
        ElementTree(writer.root).write(text, encoding="utf-8", xml_declaration=True)


class XdmfWriter:
    """Each part is a grid, or in a `series` a collection of them in time.

    An array that is the same object as in the last frame is not stored again.
    """

    def __init__(self, path: Path, arrays: Any, series: bool) -> None:
        self._path, self._arrays, self._series = path, arrays, series
        self.root = Element("Xdmf", Version="3.0")
        self.domain = SubElement(self.root, "Domain")
        self._cache = FrameCache()

    def write(self, time: float | None, parts: list[Dataset]) -> None:
        self._cache.next_frame()
        for number, part in enumerate(parts):
            name = xml_text(part.name or f"part {number}") if number else "mesh"
            parent = self._collection(number, name) if self._series else self.domain
            grid = SubElement(parent, "Grid", Name=name, GridType="Uniform")
            # The cache keeps each object alive, so no other can get its id.
            grid.extend(self._cache.get(id(part.grid), self._shape, part.grid)[1])
            for array in part.arrays:
                if array.values.dtype == object or not array.values.size:
                    message = f"{self._path}: only VTK's formats can hold {array.name!r}"
                    warnings.warn(message, InputWarning, stacklevel=2)
                else:
                    key = id(array.values), array.key
                    grid.append(self._cache.get(key, self._attribute, array)[1])
            if time is not None:
                SubElement(grid, "Time", Value=repr(float(time)))

    def _collection(self, number: int, name: str) -> Element:
        if number == len(self.domain):
            names = {"Name": name if number else "series", "GridType": "Collection"}
            SubElement(self.domain, "Grid", names, CollectionType="Temporal")
        return self.domain[number]

    def _add_item(self, parent: Element, array: np.ndarray) -> Element:
        """Store `array`, and refer to it in `parent`."""
        dataset = f"data{len(self._arrays)}"
        self._arrays[dataset] = array
        number = {"DataType": _NUMBER_TYPES[array.dtype.kind], "Precision": str(array.itemsize)}
        shape = " ".join(map(str, array.shape))
        item = SubElement(parent, "DataItem", number, Dimensions=shape, Format="HDF")
        item.text = f"{data_file(self._path).name}:/{dataset}"
        return item

    def _shape(self, given: Grid) -> tuple[Grid, list[Element]]:
        grid = with_classic_cells(unstructured(given))
        points = np.pad(grid.points, ((0, 0), (0, int(grid.points.shape[1] == 1))))
        geometry = Element("Geometry", GeometryType="XYZ"[: points.shape[1]])
        self._add_item(geometry, points)
        return given, [self._topology(grid), geometry]

    def _topology(self, grid: Grid) -> Element:
        blocks = [(cell_name(number), cells) for number, cells in runs(grid)]
        for kind, cells in blocks:
            known = kind in meshio_type_to_xdmf_index and cells.shape[1] == node_count(kind)
            if not known and kind not in _COUNTED:
                cause = f"XDMF has no {kind!r} of {cells.shape[1]} nodes"
                raise InputError(f"{self._path}: {cause}: write .vtu or .pvd")
        if not blocks:
            raise InputError(f"{self._path}: XDMF needs cells, and there are none: write .pvd")
        if len(blocks) == 1 and blocks[0][0] in meshio_to_xdmf_type:
            ((kind, numbers),) = blocks
            shape = {"TopologyType": meshio_to_xdmf_type[kind][0]}
            shape |= {"NodesPerElement": str(numbers.shape[1])} if kind in _COUNTED else {}
        else:
            numbers = np.concatenate([_mixed(*block) for block in blocks])
            shape = {"TopologyType": "Mixed"}
        topology = Element("Topology", shape, NumberOfElements=str(len(grid.cell_types)))
        self._add_item(topology, numbers)
        return topology

    def _attribute(self, array: Array) -> tuple[Array, Element]:
        values = writable(array.values)
        rows, components = values.shape
        kind = {1: "Scalar", 3: "Vector", 9: "Tensor"}.get(components, "Matrix")
        kind = "Tensor6" if array.symmetric else kind
        names = {"Name": xml_text(array.name), "AttributeType": kind}
        attribute = Element("Attribute", names, Center=_CENTRES[array.association])
        item = self._add_item(attribute, values[:, 0] if components == 1 else values)
        if kind == "Matrix" and array.association != Association.FIELD:
            # VTK takes the last two dimensions for those of one matrix.
            item.set("Dimensions", f"{rows} 1 {components}")
        if {0, 1, 4} & set(array.roles):
            attribute.set("Active", "1")
        return array, attribute


def _mixed(kind: str, cells: np.ndarray) -> np.ndarray:
    """The cells as a mixed topology lists them."""
    start = (
        [_COUNTED[kind], cells.shape[1]] if kind in _COUNTED else [meshio_type_to_xdmf_index[kind]]
    )
    return np.c_[np.tile(start, (len(cells), 1)), cells].ravel()


@contextmanager
def _disk_errors() -> Iterator[None]:
    """When a write has failed, h5py can fail again as it closes, with an error that says less."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, OSError):
            cause = cause.__cause__ or cause.__context__
        raise cause or error from None
