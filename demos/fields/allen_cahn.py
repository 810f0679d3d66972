"""The Allen–Cahn equation on a graded mesh: the petals of a flower melt away.

    ∂u/∂t = ε² Δu + u − u³,    ∂u/∂n = 0 on the boundary.

A step of length τ treats the diffusion implicitly: for all v,

    ∫ u v + τ ε² ∇u·∇v = ∫ (uₙ + τ (uₙ − uₙ³)) v.
"""

from collections.abc import Iterator

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix, assemble_vector
from petsc4py import PETSc

from fem_inpaint.runtime.arrays import Floats

_TAU = 0.25


def graded_space(cells_a_side: int) -> fem.FunctionSpace:
    """P1 on [−1, 1]², refined twice towards the ring that the front crosses."""
    domain = mesh.create_rectangle(MPI.COMM_WORLD, [[-1, -1], [1, 1]], [cells_a_side] * 2)
    for width in (0.4, 0.28):
        domain.topology.create_entities(1)
        ring = mesh.locate_entities(
            domain, 1, lambda x, w=width: abs(np.hypot(x[0], x[1]) - 0.5) < w
        )
        domain = mesh.refine(domain, ring)[0]
    return fem.functionspace(domain, ("Lagrange", 1))


def solve(V: fem.FunctionSpace, epsilon: float, steps: int) -> Iterator[tuple[float, fem.Function]]:
    """The time and the solution after each step."""

    def flower(x: Floats) -> Floats:
        radius = 0.52 + 0.2 * np.cos(5 * np.arctan2(x[1], x[0]))
        return np.tanh((radius - np.hypot(x[0], x[1])) / (np.sqrt(2) * epsilon))

    u_n = fem.Function(V, name="phase")
    u_n.interpolate(flower)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    diffusion = fem.Constant(V.mesh, _TAU * epsilon**2)
    a = (u * v + diffusion * ufl.inner(ufl.grad(u), ufl.grad(v))) * ufl.dx
    L = (u_n + _TAU * (u_n - u_n**3)) * v * ufl.dx
    matrix, load = assemble_matrix(fem.form(a)), fem.form(L)
    matrix.assemble()
    ksp = PETSc.KSP().create(V.mesh.comm)
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.setTolerances(rtol=1e-10)
    for n in range(1, steps + 1):
        b = assemble_vector(load)
        b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        ksp.solve(b, u_n.x.petsc_vec)
        u_n.x.scatter_forward()
        b.destroy()
        yield n * _TAU, u_n
