"""The Dirichlet problem on pixels, reduced to its Schur complement in red–black ordering.

With lumped mass, a pixel couples only to its four neighbours, which have the other colour.
Scaled to a unit diagonal, the equations off the mask are

    y_red = c_red + C y_black,     y_black = c_black + Cᵀ y_red.

Conjugate gradients on what is left after substituting the first into the second takes half
the iterations of Jacobi-preconditioned CG, on vectors half as long. No matrix depends on the
mask, and the iterates do not depend on the number of ranks.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from fem_inpaint.core.solve.dirichlet import System
from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.solve.petsc_solver import Solver
from fem_inpaint.grid.kernel import row_kernel
from fem_inpaint.grid.pixels.rows import GHOSTS, Rows, Strip
from fem_inpaint.grid.pixels.stencil import Stencil
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers, Mask

_RED, _BLACK = 0, 1


def is_five_point(A: Stencil) -> bool:
    return A.weights.spans.tolist() == [0, 1, 0]


class _Board:
    """The PETSc shell matrix I − Cᵀ C, without the rows of the fixed nodes of either colour.

    A colour's nodes are held as an image of half the width, whose last column may be unused.
    """

    def __init__(self, nodes: Rows, patch: Floats) -> None:
        root = np.sqrt(patch.diagonal())
        scaled = Stencil.tiled(nodes, -patch / np.outer(root, root))
        self.width, self.half = scaled.width, (scaled.width + 1) // 2
        self._top, self._kinds = nodes.start // self.width, scaled.weights.kinds
        table = scaled.weights.table[:, [0, 2, 1, 1], [1, 1, 0, 2]]  # Up, down, left and right.
        table = np.pad(table, [(0, 0), (0, 0), (0, self.width % 2)])
        self._couplings = np.ascontiguousarray(np.stack([table[..., ::2], table[..., 1::2]], 1))
        self.y = Strip(nodes, self.half), Strip(nodes, self.half)
        self._line = np.empty(self.half)
        self.free = np.zeros((2, len(self.y[0].own)), bool)

    def squares(self, field: NDArray[Any], colours: NDArray[Any]) -> Iterator[tuple[Any, Any]]:
        """Pairs of matching views into a field and into its two `colours`."""
        image, halves = field.reshape(-1, self.width), colours.reshape(2, -1, self.half)
        for row, column in product((0, 1), repeat=2):
            part = image[row::2, column::2]
            yield part, halves[(self._top + row + column) % 2, row::2, : part.shape[1]]

    def couple(self, colour: int, c: Floats, factor: float, out: Floats) -> None:
        """out = c + factor × C y at the free nodes of `colour`, with y of the other colour."""
        other = self.y[1 - colour]
        other.exchange(1)
        layout = self._couplings, self._kinds, self._top + colour
        _couple(*layout, self.free[colour], other.flat, c, factor, out, self._line)

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        red, black = self.y
        black.own[:], red.own[:] = x.array_r, 0
        self.couple(_RED, red.own, 1.0, red.own)
        self.couple(_BLACK, black.own, -1.0, y.array)


class RedBlackSystem(System):
    """Solves like `DirichletSystem`, for a five-point stencil."""

    def __init__(self, A: Stencil, name: str, rtol: float) -> None:
        assert A.patch is not None
        self._A, self._board = A, _Board(A.nodes, A.patch)
        self._residual = np.empty(A.nodes.size)
        self._typical_root = float(np.sqrt(A.patch.diagonal().mean()))
        self._c, self._inverse_root = np.zeros((2, *self._board.free.shape))
        for root, half in self._board.squares(np.sqrt(A.diagonal()), self._inverse_root):
            half[:] = 1 / root
        black = IndexMap(A.nodes.comm, self._c.shape[1])
        super().__init__(A.nodes, Solver(black, name, {"pc_type": "none"}, rtol))
        self.solver.ksp.setNormType(PETSc.KSP.NormType.NATURAL)  # One reduction less a step.
        self.solver.label = "red–black reduction"
        self.solver.set_matrix(black.shell(self._board))

    def solve(self, b: Floats, x: Floats, scale: float) -> None:
        board, c = self._board, self._c
        self._A.combine(x, 1.0, b, -1.0, self._residual)
        for residual, half in board.squares(self._residual, c):
            half[:] = residual
        c *= self._inverse_root
        np.multiply(c[_RED], board.free[_RED], out=board.y[_RED].own)
        board.couple(_BLACK, c[_BLACK], 1.0, c[_BLACK])
        black = self._residual[: c.shape[1]]  # A new array would have to be paged in each time.
        self.solver.correction(c[_BLACK], scale * self._typical_root, out=black)
        board.y[_BLACK].own[:] = c[_BLACK] = black
        board.couple(_RED, c[_RED], 1.0, c[_RED])
        c *= self._inverse_root
        for part, correction in board.squares(x, c):
            part += correction

    def _set_up(self, mask: Mask) -> None:
        for fixed, free in self._board.squares(mask, self._board.free):
            np.logical_not(fixed, out=free)


@row_kernel
def _couple(
    couplings: Floats,
    kinds: Integers,
    parity: int,
    free: Booleans,
    y: Floats,
    c: Floats,
    factor: float,
    out: Floats,
    total: Floats,
) -> None:
    half = couplings.shape[3]
    for row in range(len(out) // half):
        first, at = (parity + row) & 1, (row + GHOSTS) * half  # The colour's first column.
        a, given = couplings[kinds[row + GHOSTS], first], c[row * half :]
        above, below, beside = y[at - half :], y[at + half :], y[at + first - 1 :]
        for k in range(half):
            upright = a[0, k] * above[k] + a[1, k] * below[k]
            total[k] = given[k] + factor * (upright + a[2, k] * beside[k] + a[3, k] * beside[k + 1])
        here, result = free[row * half :], out[row * half :]
        for k in range(half):
            result[k] = total[k] if here[k] else 0.0
