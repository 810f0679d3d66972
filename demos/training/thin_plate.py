"""The table of the thin plate that predicts fields, from its UFL form.

`python -m demos.training.thin_plate` writes it. It is a constant of the file format.
"""

from typing import Any

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import assemble_matrix
from petsc4py import PETSc

from fem_inpaint.core.space.jit import compile_form
from fem_inpaint.fields.predictor.weights import DEGREES, MODES, exponents
from fem_inpaint.runtime.arrays import Floats

_TENSION = 1e-3


def thin_plate(V: fem.FunctionSpace) -> ufl.Form:
    """⨍ ∇²u : ∇²v + ε (∇u·∇v + u v)."""
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    bending = ufl.inner(ufl.grad(ufl.grad(u)), ufl.grad(ufl.grad(v)))
    tension = ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.inner(u, v)
    return (bending + _TENSION * tension) / 2**V.mesh.geometry.dim * ufl.dx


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
    ksp = PETSc.KSP().create(MPI.COMM_SELF)
    ksp.setOperators(plate)
    ksp.setType("preonly")
    ksp.getPC().setType("lu")
    (deflection, load), columns = plate.createVecs(), []
    for row in loads:
        load.array[:] = row
        ksp.solve(load, deflection)
        columns.append(loads @ deflection.array)
    return np.transpose(columns)


def modes(dimension: int) -> Floats:
    """The Cholesky factor of G without the monomial 1, rounded far above any solver's round-off."""
    return np.rint(2**12 * np.linalg.cholesky(green(dimension)[1:, 1:])) / 2**12 + 0.0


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


if __name__ == "__main__":
    tables: dict[str, Any] = {f"{dimension}d": modes(dimension) for dimension in DEGREES}
    np.savez_compressed(MODES, **tables)
