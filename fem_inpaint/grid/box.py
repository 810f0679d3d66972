"""The DOLFINx mesh of squares or cubes between the nodes of a grid."""

from mpi4py import MPI

import numpy as np
from dolfinx import fem, mesh

from fem_inpaint.core.space.compat import ghosting, staying_put
from fem_inpaint.runtime.arrays import Floats, Integers


def box(
    shape: tuple[int, ...], spacing: Floats, comm: MPI.Intracomm
) -> tuple[fem.FunctionSpace, Integers]:
    """Q1 on a grid of `shape`, and the number in C order of each local degree of freedom.

    Along an axis with one node there is one layer of cells, whose two sides share their nodes.
    """
    cells = np.maximum(np.subtract(shape, 1), 1)
    corners = [np.zeros(len(shape)), cells * spacing]
    if len(shape) == 2:
        domain = mesh.create_rectangle(comm, corners, cells.tolist(), mesh.CellType.quadrilateral)
    else:
        # ParMETIS, the default, fails if a rank has no cell.
        options = ghosting(staying_put) if comm.size > 1 else {}
        domain = mesh.create_box(comm, corners, cells.tolist(), mesh.CellType.hexahedron, **options)
    V = fem.functionspace(domain, ("Lagrange", 1))
    indices = np.rint(V.tabulate_dof_coordinates()[:, : len(shape)] / spacing).astype(np.int64)
    return V, np.ravel_multi_index(tuple(indices.T), shape, mode="clip")
