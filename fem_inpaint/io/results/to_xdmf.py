"""Fields on any cells as XDMF, with the arrays in an HDF5 file."""

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from meshio.xdmf.common import meshio_to_xdmf_type, meshio_type_to_xdmf_index

from fem_inpaint.io.mesh.cells import Block
from fem_inpaint.io.mesh.xdmf_store import XdmfStore, xdmf_store
from fem_inpaint.io.results.frames import Pending, frames, plain, writable
from fem_inpaint.io.results.grid import CELLS, POINTS, Grid
from fem_inpaint.runtime.errors import InputError

_COUNTED = {"vertex": 1, "line": 2, "polygon": 3}  # A mixed list gives their number of nodes.


def write(path: Path, grid: Grid, fields: list[Pending]) -> None:
    """Each group of cells is a grid, or a collection of them in time. The first has the points'."""
    with xdmf_store(path) as store:
        points = np.pad(grid.points, ((0, 0), (0, int(grid.points.shape[1] == 1))))
        geometry = Element("Geometry", GeometryType="XYZ"[: points.shape[1]])
        geometry.append(store.item(points))
        for group, blocks in grid.groups.items():
            own = [field for field in fields if (field.group or CELLS) == group]
            name = "mesh" if group == CELLS or not own else own[0].label
            _add(store, name, [_topology(path, store, plain(blocks)), geometry], own)


def _add(store: XdmfStore, name: str, shape: list[Element], fields: list[Pending]) -> None:
    parent, steps, written = store.domain, frames(fields), {}
    if len(steps) > 1:
        parent = SubElement(
            parent, "Grid", Name=name, GridType="Collection", CollectionType="Temporal"
        )
    for time, present in steps:
        piece = SubElement(parent, "Grid", Name=name, GridType="Uniform")
        piece.extend(shape)
        if time is not None:
            SubElement(piece, "Time", Value=repr(time))
        for field in present:
            if field not in written:
                centre = "Node" if field.group == POINTS else "Cell"
                written[field] = store.attribute(field.label, writable(field.values()), centre)
            piece.append(written[field])


def _topology(path: Path, store: XdmfStore, blocks: list[Block]) -> Element:
    for kind, cells in blocks:
        if kind not in _COUNTED and kind not in meshio_type_to_xdmf_index:
            raise InputError(
                f"{path}: XDMF has no {kind!r} of {cells.shape[1]} nodes: write .vtu or .pvd"
            )
    count = str(sum(len(cells) for _, cells in blocks))
    if len(blocks) == 1 and blocks[0][0] in meshio_to_xdmf_type:
        ((kind, numbers),) = blocks
        shape = {
            "TopologyType": meshio_to_xdmf_type[kind][0],
            "NodesPerElement": str(numbers.shape[1]),
        }
    else:
        numbers, shape = (
            np.concatenate([_listed(*block) for block in blocks]),
            {"TopologyType": "Mixed"},
        )
    topology = Element("Topology", shape, NumberOfElements=count)
    topology.append(store.item(numbers))
    return topology


def _listed(kind: str, cells: np.ndarray) -> np.ndarray:
    start = (
        [_COUNTED[kind], cells.shape[1]] if kind in _COUNTED else [meshio_type_to_xdmf_index[kind]]
    )
    return np.c_[np.tile(start, (len(cells), 1)), cells].ravel()
