"""PETSc solvers: our defaults, the user's options on top, and a checked solve."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.solve.petsc_options import HALF_SWEEPS, LEAN_GAMG, Options
from fem_inpaint.core.solve.pixels.multigrid import Subdivision, interpolations, linear
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import SolverError

_FACTOR_OUT_OF_MEMORY = PETSc.PC.FailedReason.FACTOR_OUTMEMORY
_REASON = PETSc.KSP.ConvergedReason
_REASONS = {code: name for name, code in vars(_REASON).items() if name.isupper()}

Early = tuple[float, Callable[[], bool]]
"""A norm of the preconditioned residual, and a test that may end the solve once it is reached."""


def customised(name: str, private: bool = False, *, multigrid: bool = False) -> bool:
    """Whether the user has changed the algorithm of a solver, not only its tolerances."""
    algorithm = ("pc_", "ksp_type", "ksp_norm", "ksp_convergence_test", *["mg_"] * multigrid)
    return any(key.startswith(algorithm) for key in users_options(name, private)[1])


def users_options(name: str, private: bool = False) -> tuple[str, set[str]]:
    """The prefix that a solver takes, and the options that are set with it."""
    given = PETSc.Options().getAll()
    prefix = f"{name}_" if private or any(key.startswith(f"{name}_") for key in given) else ""
    return prefix, {key.removeprefix(prefix) for key in given if key.startswith(prefix)}


@contextmanager
def lending(prefix: str, defaults: Options, name: str) -> Iterator[None]:
    """Lend our `defaults` to PETSc's global options, which warn at exit about leftovers."""
    database = PETSc.Options(prefix)
    for key, value in defaults.items():
        database[key] = value
    try:
        yield
    except PETSc.Error as error:
        raise SolverError(
            f"PETSc cannot set up the {name} solver (error {error.ierr}): "
            "check PETSC_OPTIONS, or unset it"
        ) from error
    finally:
        for key in defaults:
            del database[key]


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
        if self.early and norm <= self.early[0] and self.early[1]():
            return _REASON.CONVERGED_ATOL
        enough = max(rtol * self._first, min(rtol * self.scale, math.sqrt(rtol) * self._first))
        return _REASON.CONVERGED_RTOL if norm <= max(enough, atol) else _REASON.ITERATING


class Solver:
    """A KSP, conjugate gradients unless `defaults` or the user say otherwise.

    It takes the user's options with the prefix `name_` or, if there are none, those without
    a prefix. A user's `pc_type` replaces all of `defaults`; other options replace their twin.

    Args:
        private: Whether it ignores options without a prefix, which are meant for the PDEs.
        preconditioner: An object whose `apply` takes the place of a PETSc preconditioner.

    Attributes:
        iterations: Their sum over all solves since it was last reset.
    """

    def __init__(
        self,
        nodes: IndexMap,
        name: str,
        defaults: Options,
        rtol: float,
        *,
        subdivide: Subdivision = linear,
        private: bool = False,
        preconditioner: object = None,
    ) -> None:
        self._nodes, self._name, self.iterations = nodes, name, 0
        self._prefix, own = users_options(name, private)
        self._customised = customised(name, private)
        if any(key.startswith("mg_levels") for key in own):
            own |= HALF_SWEEPS.keys()  # The user's smoother must serve in both directions.
        if any(key.startswith("pc_gamg") for key in own):
            own |= LEAN_GAMG.keys()  # With a threshold it can hang.
        self._defaults = {} if "pc_type" in own else {k: defaults[k] for k in defaults.keys() - own}

        PETSc.garbage_cleanup(nodes.comm)
        self.ksp = PETSc.KSP().create(nodes.comm)
        self.ksp.setOptionsPrefix(self._prefix or None)
        self.ksp.setType("cg")
        self.ksp.setTolerances(rtol=rtol)
        if preconditioner:
            self.ksp.getPC().setType("python")
            self.ksp.getPC().setPythonContext(preconditioner)
        if nodes.rows is not None and self._wants_geometric_levels():
            self._add_levels(interpolations(nodes, subdivide))
        with lending(self._prefix, self._defaults, self._name):
            self.ksp.setFromOptions()
        self._test = _Convergence()
        if not self._customised:  # Another algorithm may measure its residual in other units.
            self.ksp.setConvergenceTest(self._test)

    def set_matrix(self, matrix: PETSc.Mat) -> None:
        self.ksp.setOperators(matrix)
        with lending(self._prefix, self._defaults, self._name):
            self.ksp.setUp()

    def correction(self, residual: Floats, scale: float = 0.0, out: Floats | None = None) -> Floats:
        """A⁻¹ `residual`, for one channel. It is written to `out`, if that is given.

        The error is at most about `rtol` times the norm of the correction, or times `scale`. So
        the size of the whole solution as the `scale` lets a good first guess save iterations.
        """
        correction = np.zeros(len(residual)) if out is None else out
        self._run(residual, correction, scale)
        return correction

    def improve(self, b: Floats, x: Floats, early: Early | None) -> None:
        """Iterate in place from the first guess `x`. The user's tolerance overrides `early`."""
        chosen = {"ksp_rtol", "ksp_atol"} & users_options(self._name)[1]
        self._test.early = None if chosen else early
        self.ksp.setInitialGuessNonzero(True)
        try:
            self._run(b, x, self._nodes.spread(x))
        finally:
            self._test.early = None
            self.ksp.setInitialGuessNonzero(False)

    def solve(self, b: Floats, x: Floats) -> None:
        """Overwrite the first guess `x` with the solution, channel by channel.

        Solving for a correction keeps a tiny `b` from making a good guess look divergent.
        """
        for load, guess in zip(np.atleast_2d(b), np.atleast_2d(x), strict=True):
            residual = load - self._nodes.multiply(self.ksp.getOperators()[0], guess)
            guess += self.correction(residual, self._nodes.spread(guess))

    def solve_once(self, matrix: PETSc.Mat, b: Floats) -> Floats:
        """The solution for each channel of `b`, from zero. The KSP is then destroyed."""
        b = np.ascontiguousarray(b, float)
        x = np.zeros_like(b)
        self.set_matrix(matrix)
        self.solve(b, x)
        self.ksp.destroy()
        return x

    def solve_block(self, b: Floats) -> Floats:
        """Solve for all rows of `b` in one call, which a factorisation does much faster."""
        x = np.zeros_like(b)
        sizes = (self._nodes.layout, (None, len(b)))
        comm = self._nodes.comm
        blocks = [PETSc.Mat().createDense(sizes, array=rows.T, comm=comm) for rows in (b, x)]
        self.ksp.matSolve(*blocks)
        for block in blocks:
            block.destroy()
        self._check()
        return x

    def _run(self, load: Floats, solution: Floats, scale: float) -> None:
        b, x = self._nodes.vector(load), self._nodes.vector(solution)
        self._test.scale = scale
        self.ksp.solve(b, x)
        self.iterations += self.ksp.getIterationNumber()
        self._check()
        if self._customised:
            self._check_residual(b, x)
        b.destroy()
        x.destroy()

    def _wants_geometric_levels(self) -> bool:
        chosen = PETSc.Options(self._prefix).getString("pc_type", "")
        return self._defaults.get("pc_type", chosen) == "mg"

    def _add_levels(self, matrices: list[PETSc.Mat]) -> None:
        pc = self.ksp.getPC()
        pc.setType("mg")
        pc.setMGLevels(len(matrices) + 1)
        for level, matrix in enumerate(matrices, start=1):
            pc.setMGInterpolation(level, matrix)
        if not PETSc.Options(self._prefix).hasName("pc_mg_galerkin"):
            self._defaults["pc_mg_galerkin"] = "both"

    def _check_residual(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """`preonly` and its like report success without having measured anything."""
        measured = self.ksp.getConvergedReason() != _REASON.CONVERGED_ITS
        residual = b.duplicate()
        self.ksp.getOperators()[0].mult(x, residual)
        residual.axpy(-1.0, b)
        left, whole = residual.norm(), b.norm()
        residual.destroy()
        # Where a norm was measured it was another than this one, hence the wider margin.
        if not left <= (1e5 if measured else 100) * self.ksp.rtol * whole:
            raise SolverError(
                f"the {self._name} solver chosen in PETSC_OPTIONS left {left / whole:.1e} of the "
                f"residual: use an iterative -{self._prefix}ksp_type, or -{self._prefix}pc_type lu"
            )

    def _check(self) -> None:
        reason = self.ksp.getConvergedReason()
        if reason < 0 and self.ksp.getPC().getFailedReason() == _FACTOR_OUT_OF_MEMORY:
            raise MemoryError(f"in the factorisation of the {self._name} solver")
        if reason == _REASON.DIVERGED_NANORINF:
            raise SolverError(f"the {self._name} solve met NaN or infinity: are all values finite?")
        if reason < 0:
            raise SolverError(
                f"the {self._name} solve did not converge ({_REASONS.get(reason, reason)} after "
                f"{self.ksp.getIterationNumber()} iterations): in PETSC_OPTIONS, raise "
                f"-{self._prefix}ksp_max_it or try -{self._prefix}pc_type lu"
            )
