"""A x = b off a mask and x = g on it, by factorising the block of the free nodes alone."""

import numpy as np
from petsc4py import PETSc

from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.solve.krylov import Options, Solver
from fem_inpaint.solve.ownership import Ownership


class ReducedSystem:
    """Solves like `ConstrainedSystem`, at a cost that depends only on the nodes off the mask.

    That suits scratches and holes in an image that is otherwise known.
    """

    def __init__(
        self, nodes: Ownership, matrix: PETSc.Mat, name: str, defaults: Options, rtol: float
    ) -> None:
        self.nodes, self.matrix = nodes, matrix
        self._settings = name, defaults, rtol
        self._mask: Mask | None = None

    def __call__(self, b: Field, mask: Mask, values: Field, guess: Field) -> Field:
        """The solution that equals `values` on `mask`."""
        u, free = np.where(mask, values, 0.0), ~mask
        if self.nodes.count(free) == 0:
            return u
        self._restrict(mask)
        load = (b - self.nodes.multiply(self.matrix, u))[..., free]
        x = np.ascontiguousarray(np.broadcast_to(guess, u.shape)[..., free], float)
        self.solver.solve(np.ascontiguousarray(load), x)
        u[..., free] = x
        return u

    def refresh(self) -> None:
        """Take note that the entries of `matrix` have changed."""
        self._mask = None

    def _restrict(self, mask: Mask) -> None:
        nodes = self.nodes
        if self._mask is not None and nodes.count(mask != self._mask) == 0:
            return
        self._mask = None
        numbers = (nodes.start + np.flatnonzero(~mask)).astype(PETSc.IntType)
        free = PETSc.IS().createGeneral(numbers, nodes.comm)
        block = self.matrix.createSubMatrix(free, free)
        block.setOption(PETSc.Mat.Option.SPD, True)
        self.solver = Solver(Ownership(nodes.comm, len(numbers)), *self._settings)
        self.solver.set_matrix(block)
        self._mask = mask.copy()
