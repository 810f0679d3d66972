"""One implicit step of the heat equation, with known values on a mask.

    u − α Δu = uⁿ off the mask,   u = f on it,   ∂u/∂n = 0 on the border.

Its weak form is `weak_forms.heat_step`, and the mask is its Dirichlet condition. That leaves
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
        return self.space.compact(lambda space: space.heat_matrix(self.time, space.lumped))

    def set_up(self, rtol: float) -> System:
        space, nodes = self.space, self.space.nodes
        stiffness = nodes.sum((diagonal(space.S) / space.areas).sum())
        if self.time * stiffness > _JACOBI_UP_TO * nodes.total:
            return super().set_up(rtol)
        return short_range_system(nodes, self.matrix, self.name, rtol)


class HeatStep:
    """The step of length `alpha`, a squared length. Its PETSc options take the prefix `heat_`.

    Args:
        operator: A custom form a(u, v), or a(u, v, w) with w = uⁿ, in place of ∫ ∇u·∇v.
    """

    def __init__(
        self, space: Space, alpha: float, operator: Any = None, *, rtol: float = 1e-8
    ) -> None:
        if not 0 < alpha < np.inf:
            raise InputError(f"alpha must be positive and finite, not {alpha}")
        self.space, self.alpha, self._rtol, self._form = space, alpha, rtol, None
        if operator not in (None, "laplace"):
            from fem_inpaint.core.operators.custom.form import CustomForm

            self._form = CustomForm(space, operator)
        if not (self._form and self._form.nonlinear):
            self.system = self._system(None)

    def __call__(self, u: Field, mask: Mask, values: Field) -> Field:
        """uⁿ⁺¹, from uⁿ = `u`. It equals `values` on `mask`."""
        nodes, known = self.space.nodes, np.flatnonzero(mask)
        u, values = np.broadcast_arrays(u, values)
        if self._form and self._form.nonlinear:
            self.system = self._system(u)
        self.system.set_dirichlet(mask)
        result = np.empty(u.shape)
        for before, f, after in zip(*np.atleast_2d(u, values, result), strict=True):
            level = self._form.level(before) if self._form else nodes.level(before)
            load = self.space.mass(np.subtract(before, level, out=after))
            after[known] = f[known] - level  # A constant passes through the step unchanged.
            self.system.solve(load, after, nodes.spread(after))
            after += level
            after[known] = f[known]
        return result

    def laplacian(self, u: Field) -> Field:
        """Δu, or −M⁻¹ A u for the matrix A of a custom form."""
        space = self.space
        return (
            space.project(-self._form.flux(u, u), space.lumped)
            if self._form
            else space.laplacian(u)
        )

    def _system(self, u_n: Field | None) -> System:
        if self._form is None:
            return HeatFromZero(self.space, self.alpha, rtol=self._rtol).system
        from fem_inpaint.core.operators.custom.step import heat_system

        return heat_system(self._form, self.alpha, u_n, self._rtol)
