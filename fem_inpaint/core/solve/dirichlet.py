"""The mask as a Dirichlet condition: A x = b off it and x = g on it, for a mask that changes."""

from abc import ABC, abstractmethod

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import IndexMap, Matrix
from fem_inpaint.core.solve.petsc_solver import Solver
from fem_inpaint.runtime.arrays import Field, Floats, Mask

ELIMINATED = 2.5e-7
"""What is left of the diagonal in the row of a fixed node.

Multigrid's coarse operators then see next to nothing of these rows, as if the interpolation
vanished on the mask, and stay positive definite.
"""


class System(ABC):
    """A linear system with a Dirichlet condition. It keeps its preconditioner while that stays."""

    def __init__(self, nodes: IndexMap, solver: Solver) -> None:
        self.nodes, self.solver = nodes, solver
        self._mask: Mask | None = None

    def __call__(self, b: Field, mask: Mask, values: Field, guess: Field) -> Field:
        """The solution that equals `values` on `mask`. Their other entries play no part."""
        self.set_dirichlet(mask)
        x = np.where(mask, values, guess).astype(float, order="C", copy=False)
        loads = np.atleast_2d(np.broadcast_to(b, x.shape))
        for load, channel in zip(loads, np.atleast_2d(x), strict=True):
            self.solve(np.array(load, float), channel, self.nodes.spread(channel))
        return x

    def set_dirichlet(self, mask: Mask) -> None:
        """Impose the Dirichlet condition on the nodes of `mask` in the solves to come."""
        if self._mask is None or self.nodes.any(mask != self._mask):
            self._mask = mask.copy()
            self._set_up(mask)
        self.solver.iterations = 0

    @abstractmethod
    def solve(self, b: Floats, x: Floats, scale: float) -> None:
        """Correct one channel `x` off the mask. For `scale`, see `Solver.correction`."""

    def fill(self, x: Floats, tolerance: float) -> None:
        """`solve` with b = 0. It may stop once no value is further off than `tolerance`."""
        self.solve(np.zeros(len(x)), x, self.nodes.spread(x))

    @abstractmethod
    def _set_up(self, mask: Mask) -> None: ...


class DirichletSystem(System):
    """Eliminates the mask's rows and columns from a copy of a symmetric PETSc `matrix`.

    This is what `dirichletbc` does, without assembling again.
    """

    def __init__(
        self, nodes: IndexMap, matrix: Matrix, solver: Solver, *, definite: bool = True
    ) -> None:
        super().__init__(nodes, solver)
        self.matrix, self._eliminated = matrix, matrix.copy()
        self._diagonal = ELIMINATED * (matrix.getDiagonal().sum() / nodes.total or 1.0)
        for option in ("KEEP_NONZERO_PATTERN", "NO_OFF_PROC_ZERO_ROWS"):
            self._eliminated.setOption(getattr(Matrix.Option, option), True)
        self._eliminated.setOption(Matrix.Option.SPD, definite)

    def solve(self, b: Floats, x: Floats, scale: float) -> None:
        residual = b - self.nodes.multiply(self.matrix, x)
        residual[self._mask] = 0
        correction = self.solver.correction(residual, scale)
        correction[self._mask] = 0
        x += correction

    def inverse(self, mask: Mask, loads: Field) -> Field:
        """The solutions that vanish on `mask`, for many `loads` at once."""
        self.set_dirichlet(mask)
        return self.solver.solve_block(np.where(mask, 0.0, loads))

    def _set_up(self, mask: Mask) -> None:
        nodes = self.nodes
        self.matrix.copy(self._eliminated, Matrix.Structure.SAME_NONZERO_PATTERN)
        rows = (nodes.start + np.flatnonzero(mask)).astype(PETSc.IntType)
        self._eliminated.zeroRowsColumns(rows, self._diagonal)
        self.solver.set_matrix(self._eliminated)
