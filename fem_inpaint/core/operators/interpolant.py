"""Linear operators that reproduce constants, whatever their order."""

from typing import Any

import numpy as np

from fem_inpaint.core.operators.base import Operator
from fem_inpaint.core.solve.by_mask import GapSystem
from fem_inpaint.core.solve.pixels.stencil import product
from fem_inpaint.core.solve.systems import long_range_system
from fem_inpaint.runtime.arrays import Field, Mask


class Interpolant(Operator):
    """An operator with A 1 = 0. A piece of the mesh without any known node takes their mean."""

    def set_up(self, rtol: float) -> Any:
        return GapSystem(self.space.nodes, self.matrix, self.name, rtol, long_range_system)

    def __call__(self, mask: Mask, values: Field, guess: Field | None = None) -> Field:
        """The solution that equals `values` on `mask`. The solve starts from `guess`, if given.

        The forms of the arguments and of the result, and the errors, are those of `HeatStep`.
        """
        # Solving for the distance from the mean makes the tolerance blind to any offset.
        mean = self.space.mean(values, where=mask)
        zero, fixed = np.zeros(()), mask | self.space.unreached(mask)
        known = np.where(mask, values, mean) - mean
        u = self.system(zero, fixed, known, zero if guess is None else guess - mean)
        u += mean
        np.copyto(u, values, where=mask)
        return u

    def adjoint(self, mask: Mask, load: Field) -> Field:
        return self.reactions(mask, load, self.multiplier(mask, load))

    def multiplier(self, mask: Mask, load: Field, guess: Field | None = None) -> Field:
        """The adjoint state w, with A w = `load` off `mask` and w = 0 on it."""
        zero, fixed = np.zeros_like(load), mask | self.space.unreached(mask)
        return self.system(load, fixed, zero, zero if guess is None else guess)

    def reactions(self, mask: Mask, load: Field, w: Field) -> Field:
        """The reaction forces to `load` at the nodes of `mask`, given its `multiplier` w."""
        space, nodes = self.space, self.space.nodes
        through_mean = nodes.sum((load * space.unreached(mask)).sum(axis=-1, keepdims=True))
        share = space.weights / (nodes.sum(space.weights[mask].sum()) or 1)
        return mask * (load - product(nodes, self.matrix, w) + through_mean * share)
