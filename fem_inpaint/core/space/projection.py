"""The L² projection of a function that has gaps, onto any Lagrange space."""

from collections.abc import Callable

import basix
import numpy as np
from dolfinx import fem
from ufl import TestFunction, TrialFunction, dx

from fem_inpaint.core.solve.petsc_options import JACOBI
from fem_inpaint.core.solve.petsc_solver import Solver
from fem_inpaint.core.space.compat import quadrature_element
from fem_inpaint.core.space.jit import compile_form
from fem_inpaint.core.space.lagrange import local_size
from fem_inpaint.core.space.numbering import Numbering
from fem_inpaint.runtime.arrays import Floats

_LEAST_KNOWN = 0.75  # Of a cell's quadrature points. Fewer might not determine a polynomial.
_NEGLIGIBLE = 1e-30  # The weight of a gap. With 0, the matrix would be singular.


def project(u: fem.Function, source: Callable[[Floats], Floats], points: int) -> None:
    """Solve ∫ w u v = ∫ w f v by Gauss's rule with so many `points` along each axis of a cell.

    f is `source`, from (n, 3) to (n, components), and w is 1 where it is finite. `u` keeps its
    value at nodes where it is NaN, and at those whose cells lie largely in gaps.
    """
    numbering = Numbering.of(u.function_space)
    V, nodes, cell = numbering.V, numbering.nodes, numbering.V.mesh.basix_cell()
    rule = basix.make_quadrature(cell, 2 * points - 1, basix.QuadratureType.gauss_jacobi)
    Q = fem.functionspace(V.mesh, quadrature_element(cell, *map(np.asarray, rule)))
    w, f, v = fem.Function(Q), fem.Function(Q), TestFunction(V)
    a = compile_form(w * TrialFunction(V) * v * dx, nodes.comm)
    L = compile_form(w * f * v * dx, nodes.comm)
    field = numbering.owned(u.x.array.reshape(-1, numbering.W.dofmap.bs), numbering.W)
    for channel, samples in zip(field, source(Q.tabulate_dof_coordinates()).T, strict=True):
        known = np.isfinite(samples)
        usable = known[Q.dofmap.list].mean(axis=1) >= _LEAST_KNOWN
        known[Q.dofmap.list[~usable]] = False
        w.x.array[:], f.x.array[:] = np.where(known, 1, _NEGLIGIBLE), np.where(known, samples, 0)
        load = numbering.scatter.summed(fem.assemble_vector(L).array)
        solver = Solver(nodes, "mass", JACOBI, rtol=1e-13, private=True)
        solution = solver.solve_once(numbering.matrix(a), load)
        reached = np.isin(np.arange(local_size(V)), V.dofmap.list[usable])
        np.copyto(
            channel, solution, where=(numbering.scatter.summed(reached) > 0) & ~np.isnan(channel)
        )
    u.x.array[:] = numbering.function(field, u.name).x.array
