"""The DOLFINx mesh of a volume, and the form of its heat and Laplace equations."""

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from dolfinx import fem

from fem_inpaint.core.solve.voxels.grid import Grid
from fem_inpaint.core.space.lumping import nodal_rule
from fem_inpaint.core.space.numbering import Numbering
from fem_inpaint.runtime.arrays import Floats, Integers


def reaction_diffusion(V: fem.FunctionSpace, coefficients: Floats) -> ufl.Form:
    """∫ Σ c_k ∂_k u ∂_k v + c_3 u v. Quadrature at the nodes couples each to six others.

    On unit cubes, c = h_0 h_1 h_2 (α / h_0², α / h_1², α / h_2², 1) gives M + α S of the spacing h.
    """
    u, v, c = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Constant(V.mesh, coefficients)
    diffusion = sum(c[k] * u.dx(k) * v.dx(k) for k in range(3))
    return (diffusion + c[3] * u * v) * ufl.dx(metadata=nodal_rule(V))


def box(
    shape: tuple[int, ...], spacing: Floats, comm: MPI.Intracomm
) -> tuple[fem.FunctionSpace, Integers]:
    """Q1 on a grid of `shape`, and the number in C order of each local degree of freedom.

    Along an axis with one node there is one layer of cells, whose two sides share their nodes.
    """
    cells = np.maximum(np.subtract(shape, 1), 1)
    corners, hexahedron = [np.zeros(3), cells * spacing], dolfinx.mesh.CellType.hexahedron
    mesh = dolfinx.mesh.create_box(comm, corners, cells.tolist(), hexahedron)
    V = fem.functionspace(mesh, ("Lagrange", 1))
    indices = np.rint(V.tabulate_dof_coordinates() / spacing).astype(np.int64)
    return V, np.ravel_multi_index(tuple(indices.T), shape, mode="clip")


def numbering(grid: Grid) -> Numbering:
    """The whole mesh of `grid`."""
    return Numbering(*box(grid.shape, grid.spacing, grid.nodes.comm), grid.nodes)
