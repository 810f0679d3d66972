"""Homogeneous diffusion inpainting.

    Δu = 0 off the mask,   u = f on it,   ∂u/∂n = 0 on the border.

Weak form: ∫ ∇u·∇v = 0 for all v that vanish on the mask. That is S u = 0 in the rows off it.
"""

import numpy as np

from fem_inpaint.operators.base import Operator
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.solve.constrained import ConstrainedSystem
from fem_inpaint.solve.krylov import Solver, direct, multigrid
from fem_inpaint.solve.ownership import Matrix
from fem_inpaint.solve.red_black import RedBlackSystem, short_range_system
from fem_inpaint.space.p1 import Space


class Laplace(Operator):
    """The inpainting operator. Its PETSc options take the prefix `laplace_`.

    On a piece of the mesh without any known node, every constant solves the problem. The mean
    of the known values is taken there.

    Args:
        solver: "multigrid" suits any mask. "direct" pays when one mask meets many right-hand
            sides, and "jacobi" when masks are dense and change all the time.
    """

    name = "laplace"

    def __init__(self, space: Space, *, rtol: float = 1e-8, solver: str = "multigrid") -> None:
        self._solver = solver
        super().__init__(space, rtol=rtol)

    def assemble(self) -> Matrix:
        return self.space.stiffness

    def set_up(self, rtol: float) -> ConstrainedSystem | RedBlackSystem:
        nodes = self.space.nodes
        if self._solver == "jacobi":
            return short_range_system(nodes, self.matrix, self.name, rtol)
        defaults = {"multigrid": multigrid, "direct": direct}[self._solver](nodes)
        return ConstrainedSystem(nodes, self.matrix, Solver(nodes, self.name, defaults, rtol))

    def __call__(self, mask: Mask, values: Field, guess: Field | None = None) -> Field:
        """The harmonic function that equals `values` on `mask`."""
        mean = self.space.mean(values, where=mask)
        fixed = mask | self.space.unreached(mask)
        start = mean if guess is None else guess
        return self.system(np.zeros(()), fixed, np.where(mask, values, mean), start)

    def adjoint(self, mask: Mask, load: Field) -> Field:
        space = self.space
        unreached = space.unreached(mask)
        through_mean = space.nodes.sum((load * unreached).sum(axis=-1, keepdims=True))
        share = space.weights / (space.nodes.sum(space.weights[mask].sum()) or 1)
        return mask * (super().adjoint(mask | unreached, load) + through_mean * share)
