"""A nonlinear problem F(u; v) = 0 off the mask, by Newton's method in PETSc's SNES."""

import time
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.fem.petsc import assemble_matrix
from petsc4py import PETSc

from fem_inpaint.core.operators.custom.form import checked_form
from fem_inpaint.core.solve.petsc_options import UsersOptions, direct
from fem_inpaint.core.solve.petsc_solver import log
from fem_inpaint.core.space.dirichlet_bc import dirichlet_bc
from fem_inpaint.core.space.jit import compile_form
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.core.space.weak_forms import diffusion
from fem_inpaint.runtime import interrupt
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
    nodes, options = space.nodes, UsersOptions("residual")
    # These objects live on the communicator of the mesh, so they must not outlast the call.
    with ExitStack() as owned:
        problem = _Problem(space, residual, mask, guess, owned)
        snes, (x, b) = PETSc.SNES().create(space.mesh.comm), problem.jacobian.createVecs()
        for created in x, b, snes:
            owned.callback(created.destroy)
        x.array[:] = problem.u.x.array[: x.local_size]
        problem.assemble_residual(None, x, b)
        if not np.isfinite(b.norm()):
            raise InputError("the residual is not finite at the first guess: does it hold a NaN?")
        spread = nodes.sum(np.square(guess - space.mean(guess)).sum()) ** 0.5
        stol, start = 1e-14 + tol * spread / (x.norm() or 1), time.perf_counter()
        snes.setOptionsPrefix(options.prefix or None)
        snes.setFunction(problem.assemble_residual, b)
        snes.setJacobian(problem.assemble_jacobian, problem.jacobian)
        snes.setTolerances(rtol=tol, stol=stol, max_it=int(steps))
        snes.setMonitor(_stop_if_interrupted)
        search = {key: _LINE_SEARCH[key] for key in _LINE_SEARCH.keys() - options.given}
        with options.in_database({**search, **options.over(direct(nodes, definite=False))}):
            snes.setFromOptions()
            snes.setErrorIfNotConverged(False)
            snes.getKSP().setErrorIfNotConverged(False)
            snes.solve(None, x)
        reason, done = snes.getConvergedReason(), snes.getIterationNumber()
        if nodes.comm.rank == 0:
            log.info(
                "residual: %s on %d unknowns: %d iterations in %.3g s",
                *(snes.getType(), x.size, done, time.perf_counter() - start),
            )
        problem.update(x)
    if reason < 0:
        raise SolverError(
            f"Newton's method does not converge ({_REASONS.get(reason, reason)} after {done} "
            "steps): give a closer u0 or more steps, and check that F determines u"
        )
    return np.where(mask, guess, space.field(problem.u))


def _stop_if_interrupted(snes: PETSc.SNES, *_: float) -> None:
    if interrupt.is_pending() and snes.comm.size == 1:  # Several ranks must stop together.
        snes.setConvergedReason(PETSc.SNES.ConvergedReason.DIVERGED_MAX_IT)


class _Problem:
    """The callbacks of SNES. Since u starts with its values on the mask, no step changes them."""

    def __init__(
        self, space: Space, residual: Residual, mask: Mask, guess: Field, owned: ExitStack
    ) -> None:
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
        owned.callback(self.jacobian.destroy)
        self.jacobian.assemble()
        diagonal = self.jacobian.getDiagonal()
        owned.callback(diagonal.destroy)
        size = diagonal.sum() / space.stiffness.getDiagonal().sum()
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
