"""Smoothing by one heat step with lumped mass and no mask."""

import numpy as np

from fem_inpaint.core.operators.even_areas import even_areas
from fem_inpaint.core.operators.heat import HeatFromZero
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.pixels.stencil import Stencil
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field

_LONGEST = 1000  # Node spacings. Without a mask, a much longer step is nearly singular.


class Smoothing(HeatFromZero):
    """The step whose kernel has the standard deviation `length`, which takes time length² / 2."""

    def __init__(self, space: Space, length: float, rtol: float) -> None:
        length = min(length, _LONGEST * space.squared_spacing**0.5)
        super().__init__(space, length**2 / 2, rtol=rtol)
        self.areas = even_areas(space)

    def assemble(self) -> Matrix | Stencil:
        def with_even_areas(space: Space) -> Matrix:
            matrix = space.heat_matrix(self.time, lumped=True)
            matrix.setDiagonal(space.nodes.vector(even_areas(space) - space.areas), addv=True)
            return matrix

        return self.space.compact(with_even_areas)

    def inverse(self, load: Field, guess: Field | None = None) -> Field:
        """(M + t S)⁻¹ `load`."""
        guess = np.zeros_like(load) if guess is None else guess
        return self.system(load, self.space.empty_mask(), guess, guess)
