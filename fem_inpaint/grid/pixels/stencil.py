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
from fem_inpaint.grid.tiling import PATCH, Band, stack, twins
from fem_inpaint.runtime.arrays import Floats, Integers


def read_only(array: Floats) -> Floats:
    """A view like that of a PETSc vector being read, so that one compiled loop serves both."""
    view = array.view()
    view.flags.writeable = False
    return view


class Stencil:
    """`table[kinds[y], i, j, x]` couples the pixel (y, x) to (y + i − reach, x + j − reach).

    `kinds` covers this rank's rows and their ghosts. `patch` is the dense matrix that it was
    tiled from, if any. It serves as the context of a PETSc shell matrix.
    """

    def __init__(
        self, nodes: Rows, table: Floats, kinds: Integers, patch: Floats | None = None
    ) -> None:
        self.nodes, self.width, self.patch = nodes, nodes.shape[1], patch
        self.reach = table.shape[1] // 2
        spans = np.full(table.shape[1], self.reach)
        if patch is not None:  # Leave out the corners that hold only zeros.
            offsets = abs(np.arange(-self.reach, self.reach + 1))
            spans = (table.any(axis=(0, 3)) * offsets).max(axis=1)
        self.weights = Weights(table, kinds, spans, np.empty((3, self.width)))

    @classmethod
    def tiled(cls, nodes: Rows, patch: Floats) -> "Stencil":
        """The matrix of the image, from that of an image of at most `PATCH`² pixels.

        A node's row depends only on how near the border is, up to two pixels, in each direction.
        """
        height, width = (min(side, PATCH) for side in nodes.shape)
        padded = np.pad(patch.reshape(height, width, height, width), [(0, 0)] * 2 + [(2, 2)] * 2)
        y, i, j, x = np.ogrid[:height, :5, :5, :width]
        table = padded[y, x, y + i, x + j]
        if np.count_nonzero(table) == np.count_nonzero(table[:, 1:4, 1:4]):
            table = table[:, 1:4, 1:4]
        rows = np.arange(nodes.rows.start - GHOSTS, nodes.rows.stop + GHOSTS)
        kinds = twins(nodes.shape[0]).take(rows, mode="clip")
        return cls(nodes, np.ascontiguousarray(table[..., twins(nodes.shape[1])]), kinds, patch)

    def mult(self, _: Matrix, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.combine(x.array_r, 0.0, y.array, 1.0, y.array)

    def getDiagonal(self, _: Matrix, d: PETSc.Vec) -> None:
        d.array[:] = self.diagonal()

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

    def diagonal(self) -> Floats:
        table, kinds, *_ = self.weights
        return table[kinds[GHOSTS:-GHOSTS], self.reach, self.reach].ravel()

    def assembled(self) -> Matrix:
        """The same matrix, entry by entry, for PETSc's own preconditioners."""
        (table, kinds, *_), nodes, width = self.weights, self.nodes, self.width
        steps = np.arange(-self.reach, self.reach + 1)
        columns = np.add.outer(np.arange(width), np.add.outer(steps * width, steps).ravel())
        own = kinds[GHOSTS:-GHOSTS].tolist()
        bands = {kind: Band.of(columns, table[kind].reshape(-1, width).T) for kind in set(own)}
        moved = ((bands[kind], nodes.start + row * width) for row, kind in enumerate(own))
        return stack(moved, (nodes.layout, nodes.layout), nodes.comm)
