"""The base class of linear inpainting operators, with their solve and its adjoint."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from fem_inpaint.core.solve.dirichlet import System
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.pixels.stencil import Stencil, product
from fem_inpaint.core.solve.systems import long_range_system
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.progress import Progress


class Operator(ABC):
    """The map from values on a mask to the u that has them, and A u = 0 in the other rows."""

    name: str
    """The prefix of its PETSc options."""

    def __init__(self, space: Space, *, rtol: float = 1e-8) -> None:
        self.space = space
        self.matrix: Any = self.assemble()
        self.system = self.set_up(rtol)

    @abstractmethod
    def assemble(self) -> Matrix | Stencil:
        """A, the symmetric matrix of the weak form: usually `self.space.assemble(form)`."""

    def set_up(self, rtol: float) -> System:
        """The default solver."""
        return long_range_system(self.space.nodes, self.matrix, self.name, rtol)

    def __call__(self, mask: Mask, values: Field, guess: Field | None = None) -> Field:
        """The solution that equals `values` on `mask`."""
        zero = np.zeros_like(values)
        return self.system(zero, mask, values, zero if guess is None else guess)

    def fill_in(self, mask: Mask, values: Field, progress: Progress, tolerance: float = 0) -> Field:
        """Overwrite `values` with the solution. A channel at a time saves memory.

        An error of `tolerance` in each value is allowed, if that saves time.
        """
        for done, channel in enumerate(values):
            progress("decoding", done / len(values))
            channel[:] = self(mask, channel)
        progress("decoding", 1.0)
        return values

    def adjoint(self, mask: Mask, load: Field) -> Field:
        """The transpose of the map from `values` to the solution."""
        zero = np.zeros_like(load)
        w = self.system(load, mask, zero, zero)
        return np.where(mask, load - product(self.space.nodes, self.matrix, w), 0.0)
