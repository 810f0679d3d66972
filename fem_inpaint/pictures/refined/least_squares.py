"""The inpainting from a mask that is closest to f, as one symmetric positive definite solve.

Minimise ‖u − f‖² over all u with S u = 0 off the mask. With the multiplier w of that constraint,

    u = f + S w,   S² w = −S f off the mask,   w = 0 on it:

a thin plate, pinned at the mask by a Dirichlet condition. It gives the least-squares values
without the nested solves of the normal equations, and w says where another node would help.
The same holds for any other symmetric matrix A in place of S.

Colour is solved for as luma and chroma, all to one absolute tolerance. Little error is in chroma,
so it needs few iterations.
"""

from mpi4py import MPI  # noqa: F401  It must load the MPI library before PETSc does.

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.dirichlet import DirichletSystem
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.grid.pixels.multigrid import GEOMETRIC, GridSolver, quadratic
from fem_inpaint.grid.pixels.space import PixelSpace, multigrid_system
from fem_inpaint.io.image import colour
from fem_inpaint.runtime.arrays import Field, Floats, Mask
from fem_inpaint.runtime.errors import SolverError

_RTOL = 2e-2  # About the error of u, relative to its distance from f.
_SAFE_DAMPING = 0.4  # A row of A² couples to four rows on either side.
SHIFT = 1e-12
"""Added to A², whose diagonal is about 10, so that round-off cannot make it indefinite."""


class TonalSolver:
    """Least-squares values for one mask after another. PETSc options take the prefix `biharmonic_`.

    Args:
        rtol: About the error of u, relative to the distance from u to `f`.

    Attributes:
        w, error: w and u − f = S w, for the last mask, in orthonormal components.
    """

    def __init__(self, space: PixelSpace, f: Field, *, rtol: float = 1e-8) -> None:
        self.space, self.f = space, f
        self.w, self.error = np.zeros_like(f), np.zeros_like(f)
        basis = colour.basis(len(np.atleast_2d(f)))
        self._basis = basis / np.linalg.norm(basis, axis=0)
        squared = space.compact(lambda part: part.stiffness.matMult(part.stiffness))
        self._system = multigrid_system(space.nodes, squared, "biharmonic", rtol, order=4)
        self.ksp = self._system.solver.ksp
        if self.ksp.getType() == "cg":  # Under multigrid, this norm is about the error of u.
            self.ksp.setNormType(PETSc.KSP.NormType.NATURAL)

    def solve(self, mask: Mask) -> Field:
        """The closest inpainting u from a non-empty `mask`. The last w is the first guess."""
        self._system.set_dirichlet(mask)
        f, w, error = np.atleast_2d(self.f, self.w, self.error)
        scale = float(np.linalg.norm([self.space.nodes.spread(each) for each in error]))
        for c, component in enumerate(self._basis.T):
            w[c, mask] = 0
            self._system.solve(-self.space.flux(component @ f), w[c], scale)
            error[c] = self.space.flux(w[c])
        self._u = self._basis @ error
        self._u += f
        return self._u.reshape(self.f.shape)

    def flux(self, at: Mask) -> Floats:
        """S u at the nodes `at`, in the components of w."""
        return self._basis.T @ [self.space.flux(channel)[at] for channel in self._u]

    @property
    def distance(self) -> float:
        """‖u − f‖."""
        return float(np.sqrt(self.space.nodes.sum(np.vdot(self.error, self.error))))


class FrozenTonalSolver:
    """A `TonalSolver` for any A. It only guides a search, and stops after `max_iterations`."""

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
