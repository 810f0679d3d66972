"""The points and cells of an XDMF grid. meshio supplies the names of the cells."""

from xml.etree.ElementTree import Element

import numpy as np
from meshio.xdmf.common import xdmf_idx_to_meshio_type, xdmf_to_meshio_type

from fem_inpaint.io.model.blocks import Block, check_size, node_count
from fem_inpaint.io.model.cell_types import NAMES, TYPES
from fem_inpaint.io.results.xdmf.document import Document, integers
from fem_inpaint.runtime.errors import InputError

_NUMBERS_PER_NODE = 32  # Of a topology: six for triangles, up to 28 for tetrahedra.
_CELLS = {**xdmf_to_meshio_type, "Polygon": "polygon", "Tet": "tetra", "Hex": "hexahedron"}
# DOLFINx's cells of degree 3, whose nodes are in VTK's order.
_CUBIC = {"Edge_4": 68, "Triangle_10": 69, "Quadrilateral_16": 70, "Tetrahedron_20": 71}
_CELLS |= {name: NAMES[number] for name, number in _CUBIC.items()}
# Points, lines and polygons may have any number of nodes.
_LONGER = {"vertex": "poly-vertex", "line": "polyline", "polygon": "polygon"}


def points_of(document: Document, geometry: Element) -> np.ndarray:
    """The points, of shape (N, 1 to 3), in their own precision."""
    layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    if layout not in ("X", "XY", "XYZ", "X_Y", "X_Y_Z"):
        raise InputError(f"its geometry is of the unsupported type {layout}; XY or XYZ is needed")
    names, items = layout.split("_"), geometry.findall("DataItem")
    parts = [document.array(item, len(names[0])).ravel() for item in items[: len(names)]]
    if len(parts) < len(names) or any(
        len(p) != len(parts[0]) or len(p) % len(names[0]) for p in parts
    ):
        raise InputError(f"its geometry is damaged: its numbers are not those of {layout}")
    return np.hstack([part.reshape(-1, len(names[0])) for part in parts])


def topology_type(topology: Element) -> str:
    return topology.get("TopologyType", topology.get("Type", "")).capitalize()


def cells_of(document: Document, topology: Element) -> list[Block]:
    name = topology_type(topology)
    if name != "Mixed" and name not in _CELLS:
        raise InputError(f"its topology is of the unsupported type {name}")
    if (order := integers(topology.get("Order", ""))) != sorted(order):
        raise InputError("its topology has an Order of its own, which is unsupported")
    count = integers(topology.get("NumberOfElements") or topology.get("Dimensions", ""))[:1]
    width = integers(topology.get("NodesPerElement", ""))[:1]
    if name == "Polyvertex" and count and topology.find("DataItem") is None:
        check_size(count[0])
        return [("vertex", np.arange(count[0])[:, None])]  # Particles need list no cells.
    cells = document.array(topology, _NUMBERS_PER_NODE).astype(np.int64)
    if name == "Mixed" or not cells.size:
        return _mixed_cells(cells.ravel().tolist())
    kind = _CELLS[name]
    if kind not in _LONGER:
        width = [node_count(name if name in _CUBIC else kind)]
    elif cells.ndim != 2 and not width and any(count):
        width = [cells.size // count[0]]
    nodes = cells.shape[1] if cells.ndim == 2 and cells.shape[1] > 1 else max([*width, 1])
    if cells.size % nodes:
        raise InputError(f"its topology is damaged: {cells.size} numbers are no cells of {nodes}")
    offset = sum(integers(topology.get("BaseOffset", "")))
    return [(_sized(kind, nodes), cells.reshape(-1, nodes) - offset)]


def _sized(kind: str, nodes: int) -> str:
    return _LONGER[kind] if kind in ("vertex", "line") and nodes > node_count(kind) else kind


def _mixed_cells(numbers: list[int]) -> list[Block]:
    """The cells of a list in which each has its type before its nodes, in runs of one type.

    meshio's own version knows no second-order cells.
    """
    blocks: list[tuple[str, list[list[int]]]] = []
    position = 0
    while position < len(numbers):
        code, position = numbers[position], position + 1
        kind = "polygon" if code == 3 else xdmf_idx_to_meshio_type.get(code, "")
        if kind not in TYPES:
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
    return [(_sized(kind, len(cells[0])), np.array(cells)) for kind, cells in blocks]
