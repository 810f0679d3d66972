"""A PETSc KSP whose solves are checked and logged."""

import logging
import math
import time
from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.solve.petsc_options import UsersOptions
from fem_inpaint.runtime import interrupt
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import SolverError
from fem_inpaint.runtime.petsc_objects import collect_garbage
from fem_inpaint.runtime.solver_options import PetscOptions

log = logging.getLogger("fem_inpaint.solve")

_FACTOR_OUT_OF_MEMORY = PETSc.PC.FailedReason.FACTOR_OUTMEMORY
_REASON = PETSc.KSP.ConvergedReason
_REASONS = {code: name for name, code in vars(_REASON).items() if name.isupper()}

Early = tuple[float, Callable[[], bool]]
"""A norm of the preconditioned residual, and a test that may end the solve once it is reached."""


class _Convergence:
    """PETSc's test, which also accepts `rtol` × `scale` once half the digits are gained."""

    scale = _first = 0.0
    early: Early | None = None

    def __call__(self, ksp: PETSc.KSP, iteration: int, norm: float) -> int:
        if iteration == 0:
            self._first = norm
        rtol, atol = ksp.getTolerances()[:2]
        if not math.isfinite(norm):
            return _REASON.DIVERGED_NANORINF
        if interrupt.is_pending() and ksp.comm.size == 1:  # Several ranks must stop together.
            return _REASON.DIVERGED_BREAKDOWN
        if self.early and norm <= self.early[0] and self.early[1]():
            return _REASON.CONVERGED_ATOL
        enough = max(rtol * self._first, min(rtol * self.scale, math.sqrt(rtol) * self._first))
        return _REASON.CONVERGED_RTOL if norm <= max(enough, atol) else _REASON.ITERATING


class Solver:
    """A KSP: conjugate gradients, unless `defaults` or the user's options say otherwise.

    Args:
        name, private: They decide which options it takes: see `UsersOptions`.
        preconditioner: An object whose `apply` takes the place of a PETSc preconditioner.

    Attributes:
        iterations: Their sum over all solves since it was last reset.
        label: What the log calls the preconditioner, if not by PETSc's name for it.
    """

    label, log_level = "", logging.INFO

    def __init__(
        self,
        nodes: IndexMap,
        name: str,
        defaults: PetscOptions,
        rtol: float,
        *,
        private: bool = False,
        preconditioner: object = None,
    ) -> None:
        self.nodes, self.options, self.iterations = nodes, UsersOptions(name, private), 0
        self.defaults = self.options.over(defaults)
        collect_garbage(nodes.comm)
        self.ksp = PETSc.KSP().create(nodes.comm)
        self.ksp.setOptionsPrefix(self.options.prefix or None)
        self.ksp.setType("cg")
        self.ksp.setTolerances(rtol=rtol)
        if preconditioner:
            self.ksp.getPC().setType("python")
            self.ksp.getPC().setPythonContext(preconditioner)
        self.configure()
        self.ksp.setErrorIfNotConverged(False)  # `_check` raises, and says why.
        self._test, self._set_up_seconds = _Convergence(), 0.0
        self._customised = self.options.change_algorithm
        if not self._customised:  # Another algorithm may measure its residual in other units.
            self.ksp.setConvergenceTest(self._test)

    def configure(self) -> None:
        with self.options.in_database(self.defaults):
            self.ksp.setFromOptions()

    def set_matrix(self, matrix: PETSc.Mat) -> None:
        start = time.perf_counter()
        self.ksp.setOperators(matrix)
        with self.options.in_database(self.defaults):
            self.ksp.setUp()
            self.ksp.getPC().setUpOnBlocks()
        self._set_up_seconds += time.perf_counter() - start

    def correction(self, residual: Floats, scale: float = 0.0, out: Floats | None = None) -> Floats:
        """A⁻¹ `residual`, for one channel. It is written to `out`, if that is given.

        The error is at most about `rtol` times the norm of the correction, or times `scale`. So
        the size of the whole solution as the `scale` lets a good first guess save iterations.
        """
        correction = np.zeros(len(residual)) if out is None else out
        self._solve(residual, correction, scale)
        return correction

    def improve(self, b: Floats, x: Floats, early: Early | None) -> None:
        """Iterate in place from the first guess `x`. The user's tolerance overrides `early`."""
        self._test.early = None if self.options.has("ksp_rtol", "ksp_atol") else early
        self.ksp.setInitialGuessNonzero(True)
        try:
            self._solve(b, x, self.nodes.spread(x))
        finally:
            self._test.early = None
            self.ksp.setInitialGuessNonzero(False)

    def solve_once(self, matrix: PETSc.Mat, b: Floats) -> Floats:
        """The solution for each channel of `b`. The KSP is then destroyed."""
        b = np.ascontiguousarray(b, float)
        x = np.zeros_like(b)
        self.set_matrix(matrix)
        for load, solution in zip(*np.atleast_2d(b, x), strict=True):
            self.correction(load, out=solution)
        self.ksp.destroy()
        return x

    def solve_block(self, b: Floats) -> Floats:
        """Solve for all rows of `b` in one call, which a factorisation does much faster."""
        x, start = np.zeros_like(b), time.perf_counter()
        sizes, comm = (self.nodes.layout, (None, len(b))), self.nodes.comm
        blocks = [PETSc.Mat().createDense(sizes, array=rows.T, comm=comm) for rows in (b, x)]
        if self.nodes.any(self.ksp.getPC().getFailedReason()):  # PETSc would solve all the same.
            self.ksp.setConvergedReason(_REASON.DIVERGED_PCSETUP_FAILED)
        else:
            with interrupt.deferred():
                self.ksp.matSolve(*blocks)
        for block in blocks:
            block.destroy()
        self._check(start)
        return x

    def _solve(self, load: Floats, solution: Floats, scale: float) -> None:
        b, x = self.nodes.vector(load), self.nodes.vector(solution)
        self._test.scale, start = scale, time.perf_counter()
        with interrupt.deferred():
            self.ksp.solve(b, x)
        self.iterations += self.ksp.getIterationNumber()
        self._check(start)
        if self._customised:
            self._check_residual(load, solution)
        b.destroy()
        x.destroy()

    def _check(self, start: float) -> None:
        """Log the solve that began at the time `start`, and raise if it has failed."""
        ksp, name, prefix = self.ksp, self.options.name, self.options.prefix
        reason, iterations = ksp.getConvergedReason(), ksp.getIterationNumber()
        if self.nodes.comm.rank == 0 and log.isEnabledFor(self.log_level):
            log.log(
                self.log_level,
                "%s: %s with %s on %d unknowns: %d iterations in %.3g s, after %.3g s of set-up",
                *(name, ksp.getType(), self.label or ksp.getPC().getType(), self.nodes.total),
                *(iterations, time.perf_counter() - start, self._set_up_seconds),
            )
        self._set_up_seconds = 0.0
        if reason < 0 and ksp.getPC().getFailedReason() == _FACTOR_OUT_OF_MEMORY:
            raise MemoryError(f"in the factorisation of the {name} solver")
        if reason == _REASON.DIVERGED_NANORINF:
            raise SolverError(f"the {name} solve met NaN or infinity: are all values finite?")
        if reason < 0:
            raise SolverError(
                f"the {name} solve did not converge ({_REASONS.get(reason, reason)} after "
                f"{iterations} iterations): in petsc_options or PETSC_OPTIONS, raise "
                f"-{prefix}ksp_max_it or try -{prefix}pc_type lu"
            )

    def _check_residual(self, b: Floats, x: Floats) -> None:
        """`preonly` and its like report success without having measured anything."""
        measured = self.ksp.getConvergedReason() != _REASON.CONVERGED_ITS
        residual = self.nodes.multiply(self.ksp.getOperators()[0], x) - b
        left, whole = np.sqrt(self.nodes.sum([residual @ residual, b @ b]))
        # Where a norm was measured it was another than this one, hence the wider margin.
        if not left <= (1e5 if measured else 100) * self.ksp.rtol * whole:
            name, prefix = self.options.name, self.options.prefix
            raise SolverError(
                f"the {name} solver that the PETSc options chose left {left / whole:.1e} of the "
                f"residual: use an iterative -{prefix}ksp_type, or -{prefix}pc_type lu"
            )
