"""The Functions that legacy FEniCS saves with `write_checkpoint`."""

from xml.etree.ElementTree import Element

import numpy as np

from fem_inpaint.io.model.cell_types import from_blocks
from fem_inpaint.io.model.dataset import Array, Association, Dataset, Grid
from fem_inpaint.io.results.xdmf.document import Document
from fem_inpaint.runtime.errors import InputError

# For each cell and degree: VTK's cell, and for each of its nodes FEniCS's number for that node and
# the corners whose mean it is. FEniCS numbers an edge by the opposite corners.
_SIMPLICES = {"interval": ("line", 2), "triangle": ("triangle", 3), "tetrahedron": ("tetra", 4)}
_ELEMENTS: dict[tuple[str, int], tuple[str, dict[int, tuple[int, ...]]]] = {
    (c, 1): (name, {k: (k,) for k in range(n)}) for c, (name, n) in _SIMPLICES.items()
}
_ELEMENTS |= {
    ("interval", 2): ("line3", {0: (0,), 1: (1,), 2: (0, 1)}),
    ("triangle", 2): ("triangle6", {0: (0,), 1: (1,), 2: (2,), 5: (0, 1), 3: (1, 2), 4: (0, 2)}),
    ("tetrahedron", 2): ("tetra10", {
        0: (0,), 1: (1,), 2: (2,), 3: (3,),
        9: (0, 1), 6: (1, 2), 8: (0, 2), 7: (0, 3), 5: (1, 3), 4: (2, 3),
    }),
    ("quadrilateral", 1): ("quad", {0: (0,), 1: (1,), 3: (2,), 2: (3,)}),
}  # fmt: skip
_NUMBERS_PER_NODE = 256


def checkpoint_dataset(document: Document, attribute: Element, grid: Grid) -> Dataset:
    """A Function on `grid` if its nodes are the cells or the points, or else on its own nodes."""
    name, family = attribute.get("Name", ""), attribute.get("ElementFamily", "")
    cell, degree = attribute.get("ElementCell", ""), attribute.get("ElementDegree", "")
    element = _ELEMENTS.get((cell, int(degree) if degree.isdecimal() else -1))
    if family not in ("CG", "DG", "Q", "DQ") or (element is None and degree != "0"):
        raise InputError(
            f"its field {name!r} is {family}{degree} on the {cell}, which is unsupported"
        )
    damage = InputError(
        f"its field {name!r} is damaged: its degrees of freedom do not fit the mesh"
    )
    items = [
        document.array(i, _NUMBERS_PER_NODE).ravel() for i in attribute.findall("DataItem")[:2]
    ]
    cells, nodes = len(grid.cell_types), len(element[1]) if element else 1
    if len(items) < 2 or not cells or not len(items[0]) or len(items[0]) % (cells * nodes):
        raise damage
    # A cell lists all nodes of one component, and then those of the next.
    dofs, vector = items[0].astype(np.int64).reshape(cells, -1, nodes).swapaxes(1, 2), items[1]
    if dofs.min() < 0 or dofs.max() >= len(vector):
        raise damage
    if element is None:
        return Dataset(grid, [Array(name, Association.CELLS, vector[dofs[:, 0]])], name)

    kind, places = element
    if (grid.cell_sizes <= max(map(max, places.values()))).any() or np.ptp(grid.cell_sizes):
        raise damage
    dofs, corners = dofs[:, list(places)], grid.connectivity.reshape(cells, -1)
    if family in ("CG", "Q") and corners.shape[1] == nodes:
        at_points = np.full((len(grid.points), dofs.shape[2]), -1)
        at_points[corners] = dofs
        if (at_points[corners] != dofs).any():
            raise damage
        values = np.where(at_points < 0, np.nan, vector[at_points])
        return Dataset(grid, [Array(name, Association.POINTS, values)], name)
    x = np.stack([grid.points[corners[:, ends]].mean(axis=1) for ends in places.values()], axis=1)
    # Nodes are told apart by their place too, since a periodic space has one value at several.
    rows = np.concatenate([x, dofs[..., :1] if family == "CG" else _cell_numbers(x)], axis=2)
    _, first, numbers = np.unique(rows.reshape(cells * nodes, -1), True, True, axis=0)
    own = from_blocks(x.reshape(cells * nodes, -1)[first], [(kind, numbers.reshape(cells, nodes))])
    values = vector[dofs.reshape(cells * nodes, -1)[first]]
    return Dataset(own, [Array(name, Association.POINTS, values)], name)


def _cell_numbers(x: np.ndarray) -> np.ndarray:
    return np.broadcast_to(np.arange(len(x))[:, None, None], (*x.shape[:2], 1))
