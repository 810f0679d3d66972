"""The heat step with the user's form: ∫ u v + α a(u, v) = ∫ uⁿ v, where a may lag by a step."""

import numpy as np

from fem_inpaint.core.operators.custom.factorised import Factorised
from fem_inpaint.core.operators.custom.form import CustomForm, FormFunction
from fem_inpaint.core.solve.dirichlet import System
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.systems import short_range_system
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Mask

_JACOBI_UP_TO = 1000  # α A_ii / M_ii.


class CustomStep:
    """What a `HeatStep` does when it is given an operator."""

    def __init__(self, space: Space, alpha: float, weak: FormFunction, rtol: float) -> None:
        self._space, self._alpha, self._rtol = space, alpha, rtol
        self._form = CustomForm(space, weak)
        if not self._form.nonlinear:
            self._A = self._form.assemble()
            self._system = self._set_up()

    def __call__(self, u: Field, mask: Mask, values: Field) -> Field:
        u, values = np.broadcast_arrays(u, values)
        if self._form.nonlinear:
            self._A = self._form.assemble(u)
            self._system = self._set_up()
        level = self._level(u)
        result = level + self._system(self._space.mass(u - level), mask, values - level, u - level)
        np.copyto(result, values, where=mask)
        return result

    def laplacian(self, u: Field) -> Field:
        """−M⁻¹ A u, which takes the place of Δu."""
        space = self._space
        if self._form.nonlinear:
            self._A = self._form.assemble(u)
        flux = -space.nodes.multiply(self._A.matrix, u - self._level(u))
        return flux / space.areas if space.lumped else space.project(flux)

    def _level(self, u: Field) -> Field:
        """A constant that passes through the step unchanged."""
        return self._space.nodes.level(u) * self._A.keeps_constants

    def _set_up(self) -> System:
        space, nodes, matrix = self._space, self._space.nodes, self._A.matrix.copy()
        matrix.scale(self._alpha)
        stiffness = matrix.getDiagonal().array / space.areas
        if space.lumped:
            matrix.setDiagonal(nodes.vector(space.areas), addv=True)
        else:
            matrix.axpy(1.0, space.consistent_mass, Matrix.Structure.DIFFERENT_NONZERO_PATTERN)
        mild = nodes.count((stiffness < 0) | (stiffness > _JACOBI_UP_TO)) == 0
        system = short_range_system if mild and self._A.symmetric else Factorised
        return system(nodes, matrix, "heat", self._rtol)
