"""A PETSc scatter between the owned nodes and any list of nodes, whichever ranks own those."""

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.runtime.arrays import Booleans, Field, Floats, Integers, Mask


class Scatter:
    """The nodes with these `numbers`, which may repeat. Every method is collective."""

    def __init__(self, nodes: IndexMap, numbers: Integers) -> None:
        self._nodes, owned = nodes, nodes.vector(np.empty(nodes.size))
        self._seen = PETSc.Vec().createSeq(len(numbers), comm=PETSc.COMM_SELF)
        wanted = PETSc.IS().createGeneral(numbers.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(owned, wanted, self._seen, None)
        owned.destroy()

    def read(self, field: Field | Mask) -> Floats:
        """The values of each channel at those nodes."""
        seen = np.empty((*field.shape[:-1], self._seen.size))
        for channel, result in zip(*np.atleast_2d(field, seen), strict=True):
            owned = self._nodes.vector(np.ascontiguousarray(channel, float))
            self._scatter.scatter(owned, self._seen)
            owned.destroy()
            result[:] = self._seen.array_r
        return seen

    def summed(self, seen: Floats | Booleans) -> Field:
        """The transpose of `read`: at each node, the sum of what all ranks have for it."""
        field = np.zeros((*seen.shape[:-1], self._nodes.size))
        for channel, result in zip(*np.atleast_2d(seen, field), strict=True):
            self._seen.array[:] = channel
            owned = self._nodes.vector(result)
            self._scatter.scatter(self._seen, owned, True, PETSc.ScatterMode.REVERSE)
            owned.destroy()
        return field
