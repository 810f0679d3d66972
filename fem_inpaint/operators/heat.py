"""One implicit step of the heat equation, with known values on a mask.

    u − α Δu = uⁿ off the mask,   u = f on it,   ∂u/∂n = 0 on the border.

Weak form: ∫ u v + α ∫ ∇u·∇v = ∫ uⁿ v for all v that vanish on the mask. That is
(M + α S) u = M uⁿ in the rows off the mask.
"""

from mpi4py import MPI  # noqa: F401  It must load the MPI library before PETSc does.

import numpy as np
from petsc4py import PETSc

from fem_inpaint.runtime.errors import InputError
from fem_inpaint.solve.constrained import ConstrainedSystem
from fem_inpaint.solve.krylov import Solver, multigrid
from fem_inpaint.solve.red_black import short_range_system
from fem_inpaint.space.p1 import Field, Mask, Space

# Jacobi's iterations grow like the root of α S_ii / M_ii. Past this, multigrid is quicker
# although it is set up again for each mask.
_JACOBI_UP_TO = 200


class HeatStep:
    """The step of length `alpha`, in pixels². Its PETSc options take the prefix `heat_`."""

    def __init__(self, space: Space, alpha: float, *, rtol: float = 1e-8) -> None:
        if not 0 < alpha < np.inf:
            raise InputError(f"alpha must be positive and finite, not {alpha}")
        self.space, self.alpha = space, alpha
        matrix = space.stiffness.copy()
        matrix.scale(alpha)
        stiffness = space.nodes.sum((matrix.getDiagonal().array / space.areas).sum())
        if space.lumped:
            matrix.setDiagonal(space.vector(space.areas), PETSc.InsertMode.ADD_VALUES)
        else:
            matrix.axpy(1.0, space.consistent_mass)
        self.system = (
            short_range_system(space, matrix, "heat", rtol)
            if stiffness <= _JACOBI_UP_TO * space.nodes.total
            else ConstrainedSystem(space, matrix, Solver(space, "heat", multigrid(space), rtol))
        )

    def __call__(self, u: Field, mask: Mask, values: Field) -> Field:
        """uⁿ⁺¹, from uⁿ = `u`. It equals `values` on `mask`."""
        return self.system(self.space.mass(u), mask, values, guess=u)


class HeatFromZero:
    """The decoder of L2-INSTA: one step of length `time`, from zero off the mask."""

    def __init__(self, space: Space, time: float, *, rtol: float = 1e-8) -> None:
        self.space = space
        self._step = HeatStep(space, time, rtol=rtol)

    def __call__(self, mask: Mask, values: Field, guess: Field | None = None) -> Field:
        zero = np.zeros_like(values)
        return self._step.system(zero, mask, values, zero if guess is None else guess)

    def adjoint(self, mask: Mask, load: Field) -> Field:
        """The transpose of the map from `values` to the solution."""
        space, zero = self.space, np.zeros_like(load)
        w = self._step.system(load, mask, zero, zero)
        flux = space.mass(w) + self._step.alpha * space.multiply(space.stiffness, w)
        return np.where(mask, load - flux, 0.0)
