"""One implicit step of the heat equation, with known values on a mask.

    u − α Δu = uⁿ off the mask,   u = f on it,   ∂u/∂n = 0 on the border.

Weak form: ∫ u v + α ∫ ∇u·∇v = ∫ uⁿ v for all v that vanish on the mask. That is
(M + α S) u = M uⁿ in the rows off the mask.
"""

from typing import Any

import numpy as np

from fem_inpaint.core.operators.base import Operator
from fem_inpaint.core.solve.dirichlet import System
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.pixels.stencil import Stencil, diagonal
from fem_inpaint.core.solve.systems import short_range_system
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.errors import InputError

# Jacobi's iterations grow like the root of α S_ii / M_ii. Past this, multigrid is quicker
# although it is set up again for each mask.
_JACOBI_UP_TO = 200


class HeatFromZero(Operator):
    """The decoder of L2-INSTA: one step of length `time`, from zero off the mask."""

    name = "heat"

    def __init__(self, space: Space, time: float, *, rtol: float = 1e-8) -> None:
        self.time = time
        super().__init__(space, rtol=rtol)

    def assemble(self) -> Matrix | Stencil:
        return self.space.compact(self._mass_and_stiffness)

    def _mass_and_stiffness(self, space: Space) -> Matrix:
        matrix = space.stiffness.copy()
        matrix.scale(self.time)
        if space.lumped:
            matrix.setDiagonal(space.nodes.vector(space.areas), addv=True)
        else:
            matrix.axpy(1.0, space.consistent_mass)
        return matrix

    def set_up(self, rtol: float) -> System:
        space, nodes = self.space, self.space.nodes
        stiffness = nodes.sum((diagonal(space.S) / space.areas).sum())
        if self.time * stiffness > _JACOBI_UP_TO * nodes.total:
            return super().set_up(rtol)
        return short_range_system(nodes, self.matrix, self.name, rtol)


class HeatStep:
    """The step of length `alpha`, a squared length. Its PETSc options take the prefix `heat_`.

    Args:
        operator: The user's form a(u, v), or a(u, v, w) with w = uⁿ, in place of ∫ ∇u·∇v.

    Attributes:
        laplacian: The map from u to Δu, or to what that form makes of it.
    """

    def __init__(
        self, space: Space, alpha: float, operator: Any = None, *, rtol: float = 1e-8
    ) -> None:
        if not 0 < alpha < np.inf:
            raise InputError(f"alpha must be positive and finite, not {alpha}")
        self.space, self.alpha = space, alpha
        self._own, self.laplacian = None, space.laplacian
        if operator in (None, "laplace"):
            self.system = HeatFromZero(space, alpha, rtol=rtol).system
        else:
            from fem_inpaint.core.operators.custom.step import CustomStep

            self._own = CustomStep(space, alpha, operator, rtol)
            self.laplacian = self._own.laplacian

    def __call__(self, u: Field, mask: Mask, values: Field) -> Field:
        """uⁿ⁺¹, from uⁿ = `u`. It equals `values` on `mask`."""
        if self._own:
            return self._own(u, mask, values)
        nodes, known = self.space.nodes, np.flatnonzero(mask)
        self.system.set_dirichlet(mask)
        u, values = np.broadcast_arrays(u, values)
        result = np.empty(u.shape)
        for before, f, after in zip(*np.atleast_2d(u, values, result), strict=True):
            level = nodes.level(before)  # A constant passes through the step unchanged.
            load = self.space.mass(np.subtract(before, level, out=after))
            after[known] = f[known] - level
            self.system.solve(load, after, nodes.spread(after))
            after += level
            after[known] = f[known]
        return result
