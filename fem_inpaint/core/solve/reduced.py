"""The Dirichlet problem, solved by factorising the block of the free nodes alone."""

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.dirichlet import System
from fem_inpaint.core.solve.index_map import IndexMap, Matrix
from fem_inpaint.core.solve.petsc_options import direct
from fem_inpaint.core.solve.petsc_solver import Solver
from fem_inpaint.runtime.arrays import Floats, Mask
from fem_inpaint.runtime.errors import SolverError

_SINGULAR = 1e13  # The growth of a random load, scaled like the rows.


class ReducedSystem(System):
    """Its cost depends only on the nodes off the mask, which suits scratches and small holes.

    Args:
        definite: Whether `matrix` is symmetric and positive definite off any mask.
    """

    def __init__(
        self, nodes: IndexMap, matrix: Matrix, name: str, rtol: float, *, definite: bool = True
    ) -> None:
        self.matrix, self._definite = matrix, definite
        self._new_solver = lambda free: Solver(free, name, direct(nodes, definite), rtol)
        super().__init__(nodes, self._new_solver(IndexMap(nodes.comm, 0)))

    def solve(self, b: Floats, x: Floats, scale: float) -> None:
        if self._free.total:
            residual = b - self.nodes.multiply(self.matrix, x)
            x[self._indices] += self.solver.correction(residual[self._indices], scale)

    def _set_up(self, mask: Mask) -> None:
        nodes, self._indices = self.nodes, np.flatnonzero(~mask)
        self._free = IndexMap(nodes.comm, len(self._indices))
        if self._free.total:
            numbers = (nodes.start + self._indices).astype(PETSc.IntType)
            free = PETSc.IS().createGeneral(numbers, nodes.comm)
            block = self.matrix.createSubMatrix(free, free)
            block.setOption(Matrix.Option.SPD, self._definite)
            self.solver = self._new_solver(self._free)
            self.solver.set_matrix(block)


class GeneralSystem(ReducedSystem):
    """It assumes nothing of the matrix, and says so if that is singular."""

    def __init__(self, nodes: IndexMap, matrix: Matrix, name: str, rtol: float) -> None:
        super().__init__(nodes, matrix, name, rtol, definite=False)

    def _set_up(self, mask: Mask) -> None:
        super()._set_up(mask)
        # A solver of the user's choice reports its own failures.
        if not self.solver.options.change_algorithm and not self._is_regular(mask):
            self._mask = None
            raise SolverError("the form is singular: the known values do not determine the others")

    def _is_regular(self, mask: Mask) -> bool:
        """A factorisation seldom meets an exact zero, so round-off could pass for a solution."""
        nodes, response = self.nodes, np.zeros(len(mask))
        row_sizes = abs(nodes.multiply(self.matrix, nodes.uniform(3)))
        if nodes.any((row_sizes == 0) & ~mask):
            return False
        try:
            self.solve(row_sizes, response, 0.0)
        except SolverError:
            return False
        return not nodes.any(~(abs(response) < _SINGULAR))
