"""A nonlinear problem F(u; v) = 0 off the mask, by Newton's method in PETSc's SNES."""

from collections.abc import Callable

import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.fem.petsc import assemble_matrix
from petsc4py import PETSc

from fem_inpaint.core.operators.custom.checks import checked_form
from fem_inpaint.core.solve.petsc_options import direct
from fem_inpaint.core.solve.petsc_solver import lending, users_options
from fem_inpaint.core.space.dirichlet_bc import dirichlet_bc
from fem_inpaint.core.space.jit import compile_form
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.core.space.weak_forms import diffusion
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.errors import InputError, SolverError

Residual = Callable[[fem.Function, ufl.Argument], ufl.Form]
"""F(u; v), of the unknown Function and the test function."""

# The Jacobian of a p-Laplacian vanishes where ∇u does. This much diffusion keeps it regular and
# changes no solution. The line search must then be free to shorten a step by as much.
_DIFFUSION = 1e-12
_LINE_SEARCH = {"snes_linesearch_minlambda": "1e-30", "snes_linesearch_max_it": "100"}
_REASONS = {code: name for name, code in vars(PETSc.SNES.ConvergedReason).items() if name.isupper()}


def solve_residual(
    space: Space,
    residual: Residual,
    mask: Mask,
    guess: Field,
    tol: float = 1e-9,
    steps: float = 100,
) -> Field:
    """The solution that equals the first `guess` on `mask`. Its PETSc prefix is `residual_`.

    Args:
        tol: The residual relative to the first, or a Newton step relative to how much u varies.
    """
    if not (tol > 0 and steps >= 1):
        raise InputError(f"tol and steps must be positive, not {tol} and {steps}")
    problem = _Problem(space, residual, mask, guess)
    x, b = problem.jacobian.createVecs()
    x.array[:] = problem.u.x.array[: x.local_size]
    problem.assemble_residual(None, x, b)
    if not np.isfinite(b.norm()):
        raise InputError("the residual is not finite at the first guess: does it hold a NaN?")
    spread = space.nodes.sum(np.square(guess - space.mean(guess)).sum()) ** 0.5

    prefix, given = users_options("residual")
    defaults = {**_LINE_SEARCH, **({} if "pc_type" in given else direct(space.nodes, False))}
    snes = PETSc.SNES().create(space.nodes.comm)
    snes.setOptionsPrefix(prefix or None)
    snes.setFunction(problem.assemble_residual, b)
    snes.setJacobian(problem.assemble_jacobian, problem.jacobian)
    snes.setTolerances(rtol=tol, stol=1e-14 + tol * spread / (x.norm() or 1), max_it=int(steps))
    with lending(prefix, {key: defaults[key] for key in defaults.keys() - given}, "residual"):
        snes.setFromOptions()
        snes.solve(None, x)
    reason, done = snes.getConvergedReason(), snes.getIterationNumber()
    problem.update(x)
    for used in snes, x, b, problem.jacobian:
        used.destroy()
    if reason < 0:
        raise SolverError(
            f"Newton's method does not converge ({_REASONS.get(reason, reason)} after {done} "
            "steps): give a closer u0 or more steps, and check that F determines u"
        )
    return np.where(mask, guess, space.field(problem.u))


class _Problem:
    """The callbacks of SNES. Since u starts with its values on the mask, no step changes them."""

    def __init__(self, space: Space, residual: Residual, mask: Mask, guess: Field) -> None:
        self.u, comm = space.function(guess), space.nodes.comm
        W = self.u.function_space
        v, du = ufl.TestFunction(W), ufl.TrialFunction(W)
        F = checked_form(lambda: residual(self.u, v), v)
        if self.u not in F.coefficients():
            raise InputError("the residual does not depend on the u that it is given")
        self._bc = dirichlet_bc(space.numbering, mask, self.u)
        delta = fem.Constant(space.mesh, 0.0)
        J = ufl.derivative(F, self.u, du) + delta * diffusion(du, v)
        self._F, self._J = compile_form(F, comm), compile_form(J, comm)
        self.jacobian = assemble_matrix(self._J)
        self.jacobian.assemble()
        size = self.jacobian.getDiagonal().sum() / space.stiffness.getDiagonal().sum()
        if not np.isfinite(size):
            raise InputError(
                "the derivative of the residual is not finite at the first guess: check whether "
                "it divides by a gradient that vanishes, or holds a NaN"
            )
        delta.value = _DIFFUSION * (size or 1)

    def update(self, x: PETSc.Vec) -> None:
        self.u.x.array[: x.local_size] = x.array_r
        self.u.x.scatter_forward()

    def assemble_residual(self, _: PETSc.SNES | None, x: PETSc.Vec, b: PETSc.Vec) -> None:
        self.update(x)
        local = fem.assemble_vector(self._F)
        local.scatter_reverse(la.InsertMode.add)
        local.array[self._bc.dof_indices()[0]] = 0
        b.array[:] = local.array[: b.local_size]

    def assemble_jacobian(self, _: PETSc.SNES, x: PETSc.Vec, J: PETSc.Mat, __: PETSc.Mat) -> None:
        self.update(x)
        J.zeroEntries()
        assemble_matrix(J, self._J, bcs=[self._bc])
        J.assemble()
