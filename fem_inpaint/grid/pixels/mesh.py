"""The DOLFINx mesh of an image."""

import numpy as np
from dolfinx import fem

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.space import compat
from fem_inpaint.core.space.lagrange import input_numbers
from fem_inpaint.core.space.numbering import Numbering
from fem_inpaint.grid.pixels.rows import centres
from fem_inpaint.runtime.ranks import share


def numbering(shape: tuple[int, int], nodes: IndexMap) -> Numbering:
    """P1 on the pixel mesh, in raster order. Each rank makes the triangles below its own rows."""
    # An image one pixel wide has no triangles. It gets a strip of them whose two sides
    # share their nodes, which is the one-dimensional P1 space.
    height, width = (max(length, 2) for length in shape)
    rows = share(height, nodes.comm)
    upper_left = np.add.outer(
        np.arange(rows.start, min(rows.stop, height - 1)) * width, np.arange(width - 1)
    )
    triangles = upper_left.reshape(-1, 1) + np.array([0, width, width + 1, 0, width + 1, 1])
    mesh = compat.create_mesh(nodes.comm, centres(rows, height, width), triangles.reshape(-1, 3))
    V = fem.functionspace(mesh, ("Lagrange", 1))
    row, column = np.divmod(input_numbers(V), width)
    return Numbering(V, np.ravel_multi_index((row, column), shape, mode="clip"), nodes)
