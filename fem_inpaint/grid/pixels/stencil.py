"""A matrix on the pixel grid, held as the weights of each node's neighbours.

On the pixel mesh the rows of a matrix repeat, so a few image rows of weights hold all of it.
That takes next to no memory, and a product does not wait for memory either.

The loops apply it an image row at a time, so that they use vector instructions.
Fields are flat. `x` and `free` have ghost rows, and `b` and `out` have none. A neighbour beyond
the end of a row is read from the next row, which does no harm, since its weight is zero.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.grid.kernel import row_kernel
from fem_inpaint.grid.pixels.rows import GHOSTS, Rows, Strip
from fem_inpaint.grid.tiling import Tiles, tiled_weights
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.kernel import inner


class Weights(NamedTuple):
    table: Floats
    kinds: Integers
    spans: Integers
    """How far each row of the stencil reaches to either side."""
    lines: Floats
    """Three image rows of scratch space."""


@inner
def _row_product(A: Weights, x: Floats, row: int, stop: int, total: Floats) -> None:
    """A x in one image row, counted with the ghosts, from the stencil's rows before `stop`."""
    width, reach = len(total), len(A.spans) // 2
    if reach == 1 and stop == 3 and A.spans[0] == A.spans[2] == 0:  # Five points, in one pass.
        a, at = A.table[A.kinds[row]], row * width
        above, here, below = x[at - width :], x[at - 1 :], x[at + width :]
        for k in range(width):
            beside = a[1, 0, k] * here[k] + a[1, 1, k] * here[k + 1] + a[1, 2, k] * here[k + 2]
            total[k] = a[0, 1, k] * above[k] + beside + a[2, 1, k] * below[k]
        return
    for k in range(width):
        total[k] = 0
    for i in range(stop):
        span = A.spans[i]
        a, u = A.table[A.kinds[row], i, reach - span :], x[(row + i - reach) * width - span :]
        if span == 0:
            for k in range(width):
                total[k] += a[0, k] * u[k]
        elif span == 1:
            for k in range(width):
                total[k] += a[0, k] * u[k] + a[1, k] * u[k + 1] + a[2, k] * u[k + 2]
        else:
            for k in range(width):
                left = a[0, k] * u[k] + a[1, k] * u[k + 1] + a[2, k] * u[k + 2]
                total[k] += left + a[3, k] * u[k + 3] + a[4, k] * u[k + 4]


@row_kernel
def combine(
    A: Weights, free: Booleans, x: Floats, beta: float, b: Floats, gamma: float, out: Floats
) -> None:
    """out = β b + γ A x at the free nodes, and 0 at the others. With β = 0, `b` is not read."""
    width = A.table.shape[3]
    total = A.lines[0]
    for y in range(len(out) // width):
        _row_product(A, x, y + GHOSTS, len(A.spans), total)
        here, given, result = free[(y + GHOSTS) * width :], b[y * width :], out[y * width :]
        for k in range(width):
            value = gamma * total[k] + (beta * given[k] if beta else 0.0)
            result[k] = value if here[k] else 0.0


@row_kernel
def gauss_seidel(A: Weights, free: Booleans, x: Floats, b: Floats, step: int) -> None:
    """One sweep over this rank's free nodes: forwards if `step` is 1, or backwards.

    A forward sweep starts from zero. The caller need clear only the ghost rows above, and the first
    `reach` columns: they are read with a weight of zero, which would not cancel an old NaN.
    """
    width, reach = A.table.shape[3], len(A.spans) // 2
    rows = len(b) // width
    change, by_last, by_second = A.lines[0], A.lines[1], A.lines[2]
    for count in range(rows):
        y = count if step > 0 else rows - 1 - count
        _row_product(A, x, y + GHOSTS, reach if step > 0 else len(A.spans), change)
        a, given = A.table[A.kinds[y + GHOSTS], reach], b[y * width :]
        here, u = free[(y + GHOSTS) * width :], x[(y + GHOSTS) * width :]
        diagonal, near, far = a[reach], a[reach - step], a[reach - step * reach]
        for k in range(width):
            inverse = 1 / diagonal[k] if here[k] else 0.0
            change[k] = (given[k] - change[k]) * inverse
            by_last[k], by_second[k] = near[k] * inverse, far[k] * inverse * (reach - 1)
        # Only this recurrence along the row is sequential.
        last = second = 0.0
        for j in range(width):
            at = np.uint64(j if step > 0 else width - 1 - j)
            last, second = change[at] - by_second[at] * second - by_last[at] * last, last
            u[at] = last if step > 0 else u[at] + last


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
