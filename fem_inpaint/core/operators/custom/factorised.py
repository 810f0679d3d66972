"""A direct solve that assumes nothing about the matrix, and says so if it is singular."""

import numpy as np

from fem_inpaint.core.solve.index_map import IndexMap, Matrix
from fem_inpaint.core.solve.petsc_solver import customised
from fem_inpaint.core.solve.reduced import ReducedSystem
from fem_inpaint.runtime.arrays import Mask
from fem_inpaint.runtime.errors import SolverError

_SINGULAR = 1e13  # The growth of a random load, scaled like the rows.


class Factorised(ReducedSystem):
    def __init__(self, nodes: IndexMap, matrix: Matrix, name: str, rtol: float) -> None:
        super().__init__(nodes, matrix, name, rtol, definite=False)
        self._name = name

    def _set_up(self, mask: Mask) -> None:
        super()._set_up(mask)
        # A solver of the user's choice reports its own failures.
        if not customised(self._name) and not self._is_regular(mask):
            self._mask = None
            raise SolverError("the form is singular: the known values do not determine the others")

    def _is_regular(self, mask: Mask) -> bool:
        """A factorisation seldom meets an exact zero, so round-off could pass for a solution."""
        nodes, response = self.nodes, np.zeros(len(mask))
        row_sizes = abs(nodes.multiply(self.matrix, nodes.uniform(3)))
        if nodes.count((row_sizes == 0) & ~mask):
            return False
        try:
            self.solve(row_sizes, response, 0.0)
        except SolverError:
            return False
        return nodes.count(~(abs(response) < _SINGULAR)) == 0
