"""A matrix on the pixel grid, held as the weights of each node's neighbours.

On the pixel mesh the rows of a matrix repeat, so a few image rows of weights hold all of it.
That takes next to no memory, and a product does not wait for memory either.
"""

from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.core.solve.index_map import IndexMap, Matrix
from fem_inpaint.core.solve.pixels.stencil_loops import GHOSTS, Weights, combine
from fem_inpaint.core.solve.pixels.tiling import Band, stack
from fem_inpaint.runtime.arrays import Field, Floats, Integers

PATCH = 5
"""The side of the smallest image that has a node of every kind, for a reach of two pixels."""
_TAG = 0x4650


class Strip:
    """An array for this rank's image rows, with `GHOSTS` of its neighbours' on either side."""

    def __init__(self, nodes: IndexMap, *shape: int, dtype: Any = float) -> None:
        self._comm = nodes.comm
        self.padded: NDArray[Any] = np.zeros((len(nodes.rows or ()) + 2 * GHOSTS, *shape), dtype)
        self.flat = self.padded.reshape(-1)
        self.own = self.padded[GHOSTS:-GHOSTS].reshape(-1)

    def exchange(self, depth: int) -> None:
        """Bring `depth` ghost rows up to date. Every rank must own that many."""
        comm, rows, end = self._comm, self.padded, len(self.padded) - GHOSTS
        if comm.size > 1:
            up = comm.rank - 1 if comm.rank > 0 else MPI.PROC_NULL
            down = comm.rank + 1 if comm.rank + 1 < comm.size else MPI.PROC_NULL
            top, above = rows[GHOSTS : GHOSTS + depth], rows[GHOSTS - depth : GHOSTS]
            comm.Sendrecv(top, up, _TAG, rows[end : end + depth], down, _TAG)
            comm.Sendrecv(rows[end - depth : end], down, _TAG, above, up, _TAG)


def read_only(array: Floats) -> Floats:
    """A view like that of a PETSc vector being read, so that one compiled loop serves both."""
    view = array.view()
    view.flags.writeable = False
    return view


def thick_enough(nodes: IndexMap) -> bool:
    """Whether each rank's ghost rows belong to the next rank. Collective."""
    return nodes.comm.size == 1 or bool(nodes.max(-len(nodes.rows or ())) <= -GHOSTS)


class Stencil:
    """`table[kinds[y], i, j, x]` couples the pixel (y, x) to (y + i − reach, x + j − reach).

    `kinds` covers this rank's rows and their ghosts. `patch` is the dense matrix that it was
    tiled from, if any.
    """

    def __init__(
        self, nodes: IndexMap, table: Floats, kinds: Integers, patch: Floats | None = None
    ) -> None:
        assert nodes.grid
        self.nodes, self.width, self.patch = nodes, nodes.grid[1], patch
        self.reach = table.shape[1] // 2
        spans = np.full(table.shape[1], self.reach)
        if patch is not None:  # Leave out the corners that hold only zeros.
            offsets = abs(np.arange(-self.reach, self.reach + 1))
            spans = (table.any(axis=(0, 3)) * offsets).max(axis=1)
        self.weights = Weights(table, kinds, spans, np.empty((3, self.width)))

    @classmethod
    def tiled(cls, nodes: IndexMap, patch: Floats) -> "Stencil":
        """The matrix of the image, from that of an image of at most `PATCH`² pixels.

        A node's row depends only on how near the border is, up to two pixels, in each direction.
        """
        assert nodes.grid
        assert nodes.rows is not None
        height, width = (min(side, PATCH) for side in nodes.grid)
        padded = np.pad(patch.reshape(height, width, height, width), [(0, 0)] * 2 + [(2, 2)] * 2)
        y, i, j, x = np.ogrid[:height, :5, :5, :width]
        table = padded[y, x, y + i, x + j]
        if np.count_nonzero(table) == np.count_nonzero(table[:, 1:4, 1:4]):
            table = table[:, 1:4, 1:4]
        rows = np.arange(nodes.rows.start - GHOSTS, nodes.rows.stop + GHOSTS)
        kinds = twins(nodes.grid[0]).take(rows, mode="clip")
        return cls(nodes, np.ascontiguousarray(table[..., twins(nodes.grid[1])]), kinds, patch)

    def __matmul__(self, u: Field) -> Field:
        """The product with each channel of `u`."""
        product = np.empty(u.shape)
        for channel, result in zip(np.atleast_2d(u), np.atleast_2d(product), strict=True):
            self.combine(channel, 0.0, result, 1.0, result)
        return product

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


def product(nodes: IndexMap, matrix: Matrix | Stencil, u: Field) -> Field:
    """The product of either kind of matrix with each channel of `u`."""
    return nodes.multiply(matrix, u) if isinstance(matrix, Matrix) else matrix @ u


def diagonal(matrix: Matrix | Stencil) -> Floats:
    return matrix.getDiagonal().array.copy() if isinstance(matrix, Matrix) else matrix.diagonal()


def assembled(matrix: Matrix | Stencil) -> Matrix:
    return matrix if isinstance(matrix, Matrix) else matrix.assembled()


def twins(length: int) -> Integers:
    """For each index along one direction, the index of the patch node of the same kind."""
    index = np.arange(length)
    if length <= PATCH:
        return index
    return np.maximum(np.minimum(index, PATCH // 2), index - length + PATCH)
