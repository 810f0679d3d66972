"""DOLFINx's own `LinearProblem`, in any supported version."""

import inspect

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem


def linear_problem(a, L, bcs, options):
    needs_prefix = "petsc_options_prefix" in inspect.signature(LinearProblem.__init__).parameters
    prefix = {"petsc_options_prefix": "plain_"} if needs_prefix else {}
    return LinearProblem(a, L, bcs=bcs, petsc_options=options, **prefix)


def heat_step(u_n, mask, f, alpha):
    """One step with consistent mass, as a user of DOLFINx would write it."""
    V = f.function_space
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = ufl.inner(u, v) + fem.Constant(V.mesh, alpha) * ufl.inner(ufl.grad(u), ufl.grad(v))
    bc = fem.dirichletbc(f, np.flatnonzero(mask.x.array).astype(np.int32))
    options = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-13}
    return linear_problem(a * ufl.dx, ufl.inner(u_n, v) * ufl.dx, [bc], options).solve()
