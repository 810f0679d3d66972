"""A matrix on the pixel grid, held as the weights of each node's neighbours.

On the pixel mesh the rows of a matrix repeat, so a few image rows of weights hold all of it.
That takes next to no memory, and a product does not wait for memory either.
"""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.grid.pixels.rows import Rows, Strip
from fem_inpaint.grid.pixels.stencil_loops import GHOSTS, Weights, combine
from fem_inpaint.grid.tiling import Tiles, tiled_weights
from fem_inpaint.runtime.arrays import Floats, Integers


def read_only(array: Floats) -> Floats:
    """A view like that of a PETSc vector being read, so that one compiled loop serves both."""
    view = array.view()
    view.flags.writeable = False
    return view


class Stencil(Tiles):
    """`table[kinds[y], i, j, x]` couples the pixel (y, x) to (y + i − reach, x + j − reach).

    `kinds` covers this rank's rows and their ghosts.
    """

    nodes: Rows

    def __init__(
        self, nodes: Rows, table: Floats, kinds: Integers, patch: Floats | None = None
    ) -> None:
        self.reach, width = table.shape[1] // 2, nodes.shape[1]
        offsets, flat = np.arange(-self.reach, self.reach + 1), table.reshape(len(table), -1, width)
        steps = np.add.outer(offsets * width, offsets).ravel()
        super().__init__(nodes, flat, kinds[GHOSTS:-GHOSTS], steps, patch)
        spans = np.full(table.shape[1], self.reach)
        if patch is not None:  # Leave out the corners that hold only zeros.
            spans = (table.any(axis=(0, 3)) * abs(offsets)).max(axis=1)
        self.weights = Weights(table, kinds, spans, np.empty((3, self.width)))

    @classmethod
    def tiled(cls, nodes: Rows, patch: Floats) -> "Stencil":
        """The matrix of the image, from the dense one of its patch."""
        table, kinds = tiled_weights(patch, nodes.shape)
        if np.count_nonzero(table) == np.count_nonzero(table[:, 1:4, 1:4]):
            table = table[:, 1:4, 1:4]
        rows = np.arange(nodes.rows.start - GHOSTS, nodes.rows.stop + GHOSTS)
        return cls(nodes, np.ascontiguousarray(table), kinds.take(rows, mode="clip"), patch)

    def mult(self, _: Matrix, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.combine(x.array_r, 0.0, y.array, 1.0, y.array)

    def combine(self, x: Floats, beta: float, b: Floats, gamma: float, out: Floats) -> None:
        """out = β b + γ A x at the `free` nodes, and 0 at the others."""
        self.scratch.own[:] = x
        self.scratch.exchange(self.reach)
        combine(self.weights, self.free.flat, self.scratch.flat, beta, read_only(b), gamma, out)

    def fixable(self) -> "Stencil":
        """A copy with `free` nodes of its own."""
        return Stencil(self.nodes, *self.weights[:2], self.patch)

    @cached_property
    def free(self) -> Strip:
        free = Strip(self.nodes, self.width, dtype=bool)
        free.flat[:] = True
        return free

    @cached_property
    def scratch(self) -> Strip:
        return Strip(self.nodes, self.width)
