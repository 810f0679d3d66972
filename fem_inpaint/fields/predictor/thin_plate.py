"""The equation that predicts: a thin plate, on one finite element of high degree.

The element is the box [−1, 1]^d, laid around the node to predict and scaled to hold its
neighbours. The plate is free at the edges, and springs pull it to the neighbours' values:

    Δ²u − εΔu + εu = Σ_j λ_j δ(x − x_j).

All boxes are alike, so one matrix serves them all, through its Green's functions.
"""

import itertools
from functools import cache

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import assemble_matrix

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.solve.krylov import Solver
from fem_inpaint.core.space.jit import compile_form
from fem_inpaint.runtime.arrays import Floats, Integers

DEGREES = {2: 6, 3: 5}
_TENSION = 1e-3


def thin_plate(V: fem.FunctionSpace) -> ufl.Form:
    """⨍ ∇²u : ∇²v + ε (∇u·∇v + u v)."""
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    bending = ufl.inner(ufl.grad(ufl.grad(u)), ufl.grad(ufl.grad(v)))
    tension = ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.inner(u, v)
    return (bending + _TENSION * tension) / 2**V.mesh.geometry.dim * ufl.dx


def exponents(dimension: int) -> Integers:
    """Of the monomials that span the element, in lexicographic order. The first is 1."""
    degree = DEGREES[dimension]
    powers = itertools.product(range(degree + 1), repeat=dimension)
    return np.array([power for power in powers if sum(power) <= degree])


@cache
def green(dimension: int) -> Floats:
    """G, such that m(x)ᵀ G m(y) is the deflection at x under a unit load at y.

    m is the vector of monomials.
    """
    V = _element(dimension)
    plate = assemble_matrix(compile_form(thin_plate(V), MPI.COMM_SELF))
    plate.assemble()
    monomial, rows = fem.Function(V), []
    for power in exponents(dimension):
        monomial.interpolate(lambda x, power=power: np.prod(x[:dimension].T ** power, axis=1))
        rows.append(monomial.x.array.copy())
    loads = np.linalg.inv(rows).T  # Each does unit work on one monomial, and none on the others.
    direct = {"ksp_type": "preonly", "pc_type": "lu"}
    solver = Solver(IndexMap(MPI.COMM_SELF, len(loads)), "plate", direct, 1e-14, private=True)
    deflections = solver.solve_once(plate, loads)
    plate.destroy()
    return loads @ deflections.T


def _element(dimension: int) -> fem.FunctionSpace:
    corners, cell = [[-1.0] * dimension, [1.0] * dimension], dolfinx.mesh.CellType
    if dimension == 2:
        box = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, corners, (1, 1), cell.quadrilateral)
    else:
        box = dolfinx.mesh.create_box(MPI.COMM_SELF, corners, (1, 1, 1), cell.hexahedron)
    polynomials = basix.ufl.element(
        "DPC",
        box.basix_cell(),
        DEGREES[dimension],
        dpc_variant=basix.DPCVariant.legendre,
        discontinuous=True,
    )
    return fem.functionspace(box, polynomials)
