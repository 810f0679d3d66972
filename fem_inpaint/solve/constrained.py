"""A x = b off a mask and x = g on it, for one matrix and a mask that keeps changing."""

import numpy as np
from petsc4py import PETSc

from fem_inpaint.solve.krylov import JACOBI, Options, Solver
from fem_inpaint.space.p1 import Field, Mask, Space

# The diagonal of eliminated rows. Multigrid's coarse operators then see next to nothing of
# these rows, as if the interpolation vanished on the mask, and stay positive definite.
_ELIMINATED_DIAGONAL = 1e-6
# PETSc would replace the zero inverse of a true infinity by 1.
_INFINITE = 1e200


class ConstrainedSystem:
    """Solves with a symmetric `matrix` that is never assembled again.

    In general, the mask's rows and columns are eliminated from a copy of the matrix. With the
    Jacobi preconditioner even that is not needed. Give it an infinite diagonal on the mask:
    every search direction of conjugate gradients then vanishes there, so that an iteration
    which starts from the right values keeps them.
    """

    def __init__(
        self, space: Space, matrix: PETSc.Mat, name: str, defaults: Options, rtol: float
    ) -> None:
        self.space, self.matrix = space, matrix
        self.solver = Solver(space, name, defaults, rtol)
        self._mask: Mask | None = None
        self._eliminates = defaults is not JACOBI or self.solver.customised
        if self._eliminates:
            self._work = matrix.copy()
            self._work.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
            self._work.setOption(PETSc.Mat.Option.NO_OFF_PROC_ZERO_ROWS, True)
            self._work.setOption(PETSc.Mat.Option.SPD, True)
        else:
            self._diagonal = matrix.getDiagonal().array.copy()
            self._work = PETSc.Mat().createDiagonal(matrix.createVecLeft())

    def __call__(self, b: Field, mask: Mask, values: Field, guess: Field) -> Field:
        """The solution that equals `values` on `mask`."""
        if not self._eliminates:
            self._mask_preconditioner(mask)
            x = np.where(mask, values, guess)
            self.solver.solve(b, x)
            return x
        self._eliminate(mask)
        lifting = np.where(mask, values, 0.0)
        x = np.where(mask, 0.0, guess)
        self.solver.solve(np.where(mask, 0.0, b - self.space.multiply(self.matrix, lifting)), x)
        np.copyto(x, lifting, where=mask)
        return x

    def inverse(self, mask: Mask, loads: Field) -> Field:
        """The solutions that vanish on `mask`, for many `loads` at once."""
        self._eliminate(mask)
        return self.solver.solve_block(np.where(mask, 0.0, loads))

    def _mask_preconditioner(self, mask: Mask) -> None:
        diagonal = self.space.vector(np.where(mask, _INFINITE, self._diagonal))
        self._work.setDiagonal(diagonal)
        diagonal.destroy()
        self.solver.set_matrix(self.matrix, preconditioned_by=self._work)

    def _eliminate(self, mask: Mask) -> None:
        nodes = self.space.nodes
        if self._mask is not None and nodes.count(mask != self._mask) == 0:
            return
        self._mask = mask.copy()
        self.matrix.copy(self._work, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        rows = (nodes.start + np.flatnonzero(mask)).astype(PETSc.IntType)
        self._work.zeroRowsColumns(rows, _ELIMINATED_DIAGONAL)
        self.solver.set_matrix(self._work)
