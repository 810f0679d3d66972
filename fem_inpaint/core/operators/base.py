"""A linear inpainting operator, with its solve and its adjoint."""

from functools import cached_property
from typing import Any

import numpy as np

from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.properties import Properties
from fem_inpaint.core.space.nodal_space import Kind, Space
from fem_inpaint.runtime import solver_options
from fem_inpaint.runtime.arrays import Field, Floats, Mask
from fem_inpaint.runtime.progress import Progress


def as_space(space: Any) -> Space:
    """`space`, or the `MeshSpace` of a DOLFINx function space or mesh."""
    if isinstance(space, Space):
        return space
    from fem_inpaint.core.space.mesh_space import MeshSpace

    return MeshSpace(space)


class Operator:
    """The map from values on a mask to the u that has them, and A u = 0 in the other rows.

    If A 1 = 0, a piece of the mesh without any known node takes the mean of the known values.

    Args:
        matrix: A, usually `space.assemble(form)`.
        kind: It decides the default solver, if A is symmetric.
        name: The prefix of its PETSc options.
        properties: Those of A, if they are known already.
    """

    def __init__(
        self,
        space: Space,
        matrix: Matrix,
        kind: Kind,
        name: str,
        rtol: float = 1e-8,
        properties: Properties | None = None,
    ) -> None:
        self.space, self.matrix, self.name = space, matrix, name
        self._properties = properties or space.properties(matrix)
        self._petsc_options = solver_options.current()
        self.system = space.system(
            matrix, kind if self._properties.symmetric else "general", name, rtol
        )

    def __call__(self, mask: Mask, values: Field, guess: Field | None = None) -> Field:
        """The solution that equals `values` on `mask`. The solve starts from `guess`, if given.

        The forms of the arguments and of the result, and the errors, are those of `HeatStep`.
        """
        mean, zero = self.offset(values, mask), np.zeros(())
        known = np.where(mask, values, mean) - mean
        with solver_options.using(self._petsc_options):
            u = self.system(zero, self.fixed(mask), known, zero if guess is None else guess - mean)
        u += mean
        np.copyto(u, values, where=mask)
        return u

    def fill_in(self, mask: Mask, values: Field, progress: Progress, tolerance: float = 0) -> Field:
        """Overwrite `values` with the solution. A channel at a time saves memory.

        An error of `tolerance` in each value is allowed, if that saves time.
        """
        for done, channel in enumerate(values):
            progress("decoding", done / len(values))
            channel[:] = self(mask, channel)
        progress("decoding", 1.0)
        return values

    def offset(self, values: Field, mask: Any) -> Floats:
        """The constant to take off before a solve, which makes the tolerance blind to it."""
        keeps_constants = self._properties.keeps_constants
        return self.space.mean(values, where=mask) if keeps_constants else np.zeros(1)

    def fixed(self, mask: Mask) -> Mask:
        """`mask`, and the nodes whose values it leaves undetermined."""
        return mask | self.space.unreached(mask) if self._properties.keeps_constants else mask

    def adjoint(self, mask: Mask, load: Field) -> Field:
        """The transpose of the map from `values` to the solution."""
        transposed = self if self._properties.symmetric else self._transposed
        return transposed.reactions(mask, load, transposed.multiplier(mask, load))

    def multiplier(self, mask: Mask, load: Field) -> Field:
        """The adjoint state w, with A w = `load` off `mask` and w = 0 on it."""
        zero = np.zeros_like(load)
        return self.system(load, self.fixed(mask), zero, zero)

    def reactions(self, mask: Mask, load: Field, w: Field) -> Field:
        """The reaction forces to `load` at the nodes of `mask`, given its `multiplier` w."""
        space, nodes = self.space, self.space.nodes
        through_mean = nodes.sum((load * (self.fixed(mask) & ~mask)).sum(axis=-1, keepdims=True))
        share = space.weights / (nodes.sum(space.weights[mask].sum()) or 1)
        return mask * (load - nodes.multiply(self.matrix, w) + through_mean * share)

    @cached_property
    def _transposed(self) -> "Operator":
        matrix = self.system.matrix.transpose(Matrix())
        return Operator(self.space, matrix, "general", self.name, properties=self._properties)
