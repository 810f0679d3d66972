"""A x = b off a mask and x = g on it, for one matrix and a mask that keeps changing."""

import numpy as np
from petsc4py import PETSc

from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.solve.krylov import Solver
from fem_inpaint.solve.ownership import Ownership

# The diagonal of eliminated rows. Multigrid's coarse operators then see next to nothing of
# these rows, as if the interpolation vanished on the mask, and stay positive definite.
_ELIMINATED_DIAGONAL = 1e-6


class ConstrainedSystem:
    """Eliminates the mask's rows and columns from a copy of a symmetric `matrix`.

    This is what `dirichletbc` does, without assembling again. The preconditioner is kept for
    as long as the mask stays the same.
    """

    def __init__(self, nodes: Ownership, matrix: PETSc.Mat, solver: Solver) -> None:
        self.nodes, self.matrix, self.solver = nodes, matrix, solver
        self._mask: Mask | None = None
        self._eliminated = matrix.copy()
        for option in ("KEEP_NONZERO_PATTERN", "NO_OFF_PROC_ZERO_ROWS", "SPD"):
            self._eliminated.setOption(getattr(PETSc.Mat.Option, option), True)

    def __call__(self, b: Field, mask: Mask, values: Field, guess: Field) -> Field:
        """The solution that equals `values` on `mask`."""
        self._eliminate(mask)
        lifting = np.where(mask, values, 0.0)
        x = np.where(mask, 0.0, np.broadcast_to(guess, lifting.shape))
        self.solver.solve(np.where(mask, 0.0, b - self.nodes.multiply(self.matrix, lifting)), x)
        np.copyto(x, lifting, where=mask)
        return x

    def inverse(self, mask: Mask, loads: Field) -> Field:
        """The solutions that vanish on `mask`, for many `loads` at once."""
        self._eliminate(mask)
        return self.solver.solve_block(np.where(mask, 0.0, loads))

    def _eliminate(self, mask: Mask) -> None:
        nodes = self.nodes
        if self._mask is not None and nodes.count(mask != self._mask) == 0:
            return
        self._mask = mask.copy()
        self.matrix.copy(self._eliminated, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        rows = (nodes.start + np.flatnonzero(mask)).astype(PETSc.IntType)
        self._eliminated.zeroRowsColumns(rows, _ELIMINATED_DIAGONAL)
        self.solver.set_matrix(self._eliminated)
