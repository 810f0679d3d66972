"""The inpainting from a mask that is closest to f, for any symmetric matrix A on the pixels.

As in `least_squares`, u = f + A w, with A² w = −A f off the mask and w = 0 on it.
"""

from mpi4py import MPI  # noqa: F401  It must load the MPI library before PETSc does.

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.dirichlet import DirichletSystem
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.grid.pixels.multigrid import GEOMETRIC, GridSolver, quadratic
from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.runtime.arrays import Field, Floats, Mask
from fem_inpaint.runtime.errors import SolverError

_RTOL = 2e-2  # About the error of u, relative to its distance from f.
_SAFE_DAMPING = 0.4  # A row of A² couples to four rows on either side.
SHIFT = 1e-12
"""Added to A², whose diagonal is about 10, so that round-off cannot make it indefinite."""


class FrozenTonalSolver:
    """A `TonalSolver` that only guides a search: it stops after `max_iterations` at the latest."""

    def __init__(self, space: PixelSpace, f: Field, max_iterations: int) -> None:
        self._nodes, self._f, self._max_iterations = space.nodes, f, max_iterations
        self._damping = 1.0
        self._centred = f - space.mean(f)
        self.w, self.error = np.zeros_like(f), self._centred.copy()

    def freeze(self, A: Matrix) -> None:
        """Use the matrix `A` from now on. A nonlinear operator passes its linearisation."""
        self.A, self._load = A, -self._nodes.multiply(A, self._centred)
        squared = A.matMult(A)
        squared.shift(SHIFT)
        options = {**GEOMETRIC, "mg_levels_ksp_richardson_scale": str(self._damping)}
        solver = GridSolver(self._nodes, "biharmonic", options, _RTOL, quadratic)
        self._system = DirichletSystem(self._nodes, squared, solver)

    def solve(self, mask: Mask) -> Field:
        """The closest inpainting u from a non-empty `mask`. The last w is the first guess."""
        try:
            self._solve(mask)
        except SolverError:  # Smoothing is indefinite where a coarse grid leaves a rank few rows.
            self._damping = _SAFE_DAMPING
            self.freeze(self.A)
            self._solve(mask)
        return self._f + self.error

    def _solve(self, mask: Mask) -> None:
        nodes, ksp = self._nodes, self._system.solver.ksp
        if ksp.getType() == "cg":  # Under multigrid, this norm is about the error of u.
            ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        self._system.set_dirichlet(mask)
        for load, w, error in zip(self._load, self.w, self.error, strict=True):
            w[mask] = 0
            ksp.setConvergenceTest(_converged, (_RTOL * nodes.spread(error), self._max_iterations))
            self._system.solve(load, w, 0.0)
            error[:] = nodes.multiply(self.A, w)

    def flux(self, at: Mask) -> Floats:
        """A u at the nodes `at`."""
        return (self._nodes.multiply(self.A, self.error) - self._load)[:, at]


def _converged(_: PETSc.KSP, iteration: int, norm: float, atol: float, limit: int) -> int:
    reason = PETSc.KSP.ConvergedReason
    return reason.CONVERGED_ATOL if norm <= atol or iteration >= limit else reason.ITERATING
