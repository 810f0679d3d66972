"""Between a grid and the one of every second row and column: P, Pᵀ and Pᵀ A P for stencils."""

from typing import NamedTuple

import numpy as np

from fem_inpaint.core.solve.dirichlet import ELIMINATED
from fem_inpaint.grid.kernel import row_kernel
from fem_inpaint.grid.pixels.multigrid import Subdivision
from fem_inpaint.grid.pixels.rows import GHOSTS
from fem_inpaint.grid.pixels.stencil import Weights
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.kernel import inlined

_MARGIN = 4


class Transfer(NamedTuple):
    """The coarse point i has the share `[t, i + _MARGIN]` in the fine point 2i − 1 + t."""

    down: Floats
    """For this rank's coarse rows."""
    across: Floats
    shift: int
    """1 if this rank's first fine row is odd, so that its second is the first coarse one."""
    lines: Floats
    """Scratch space: two image rows, with a margin."""

    @classmethod
    def of(cls, subdivide: Subdivision, shape: tuple[int, int], rows: range) -> "Transfer":
        down, across = (_shares(subdivide, side) for side in shape)
        lines = np.zeros((2, shape[1] + _MARGIN))
        return cls(down[:, (rows.start + 1) // 2 :].copy(), across, rows.start % 2, lines)


def _shares(subdivide: Subdivision, length: int) -> Floats:
    (left, weights), fine = subdivide(length), np.arange(length)
    shares = np.zeros((4, (length + 1) // 2 + 2 * _MARGIN))
    for side in (0, 1):
        coarse, used = left + side, weights[:, side] != 0
        shares[(fine - 2 * coarse + 1)[used], coarse[used] + _MARGIN] = weights[used, side]
    return shares


@inlined
def _clear(line: Floats) -> None:
    for k in range(len(line)):
        line[k] = 0


@row_kernel
def restrict(P: Transfer, fine: Floats, coarse: Floats, width: int) -> None:
    """coarse = Pᵀ fine. Only `fine` has ghost rows."""
    half, line = (width + 1) // 2, P.lines[0]
    a, b = P.across[0, _MARGIN:], P.across[1, _MARGIN:]
    c, d = P.across[2, _MARGIN:], P.across[3, _MARGIN:]
    for y in range(len(coarse) // half):
        _clear(line)
        for t in range(4):
            share, row = P.down[t, y + _MARGIN], fine[(GHOSTS + P.shift + 2 * y - 1 + t) * width :]
            for k in range(width if share else 0):
                line[k + 1] += share * row[k]
        out = coarse[y * half :]
        for k in range(half):
            first = a[k] * line[2 * k] + b[k] * line[2 * k + 1]
            out[k] = first + c[k] * line[2 * k + 2] + d[k] * line[2 * k + 3]


@row_kernel
def interpolate(P: Transfer, coarse: Floats, free: Booleans, fine: Floats, width: int) -> None:
    """fine += P coarse, at the free nodes. All have ghost rows."""
    half = (width + 1) // 2
    line, wide = P.lines[0], P.lines[1]
    _clear(line)
    a, b = P.across[0, _MARGIN + 1 :], P.across[1, _MARGIN:]
    c, d = P.across[2, _MARGIN:], P.across[3, _MARGIN - 1 :]
    for y in range(len(fine) // width - 2 * GHOSTS):
        upper = (y - P.shift - 1) >> 1
        t = y - P.shift - 2 * upper + 1
        one, other = P.down[t, upper + _MARGIN], P.down[t - 2, upper + 1 + _MARGIN]
        above, below = coarse[(GHOSTS + upper) * half :], coarse[(GHOSTS + upper + 1) * half :]
        for k in range(half):
            line[k + 1] = one * above[k] + other * below[k]
        for k in range(half):
            wide[2 * k] = d[k] * line[k] + b[k] * line[k + 1]
            wide[2 * k + 1] = c[k] * line[k + 1] + a[k] * line[k + 2]
        here, u = free[(GHOSTS + y) * width :], fine[(GHOSTS + y) * width :]
        for k in range(width):
            u[k] += wide[k] if here[k] else 0.0


@row_kernel
def galerkin(P: Transfer, A: Weights, free: Booleans, table: Floats, tall: Floats) -> None:
    """Fill the own rows of `table` with Pᵀ A P, where A has lost the fixed rows and columns.

    P is a tensor product, so each coarse row is coarsened first downwards, into the scratch
    space `tall`, and then across.
    """
    size, width, half = len(A.spans), A.table.shape[3], table.shape[3]
    # `split` holds a row by the parity of its columns, so that coarsening needs no strides.
    reach, entry, split = size // 2, A.lines[0], P.lines
    _clear(split[0])
    _clear(split[1])
    for y in range(len(table) - 2 * GHOSTS):
        for i in range(size):
            for j in range(size):
                _clear(tall[i, j])
                _clear(table[y + GHOSTS, i, j])
        for t in range(4):
            row, share = GHOSTS + P.shift + 2 * y - 1 + t, P.down[t, y + _MARGIN]
            for i in range(size if share else 0):
                for j in range(reach - A.spans[i], reach + A.spans[i] + 1):
                    a, here = A.table[A.kinds[row], i, j], free[row * width :]
                    there = free[(row + i - reach) * width + j - reach :]
                    fixed = ELIMINATED if i == j == reach else 0.0
                    for k in range(width):
                        entry[k] = a[k] * (1.0 if here[k] & there[k] else fixed)
                    for s in range((t + i - reach) & 1, 4, 2):
                        dy = (t + i - reach - s) >> 1
                        both = share * P.down[s, y + dy + _MARGIN]
                        if both:
                            out = tall[dy + reach, j]
                            for k in range(width):
                                out[k] += both * entry[k]
        for i in range(size):
            for j in range(size):
                for k in range(half):
                    split[0, k] = tall[i, j, 2 * k]
                for k in range(width // 2):
                    split[1, k + 1] = tall[i, j, 2 * k + 1]
                for t in range(4):
                    a, own = split[1 - (t & 1), t >> 1 :], P.across[t, _MARGIN:]
                    for s in range((t + j - reach) & 1, 4, 2):
                        dx = (t + j - reach - s) >> 1
                        if abs(dx) <= reach:
                            out, other = (
                                table[y + GHOSTS, i, dx + reach],
                                P.across[s, _MARGIN + dx :],
                            )
                            for k in range(half):
                                out[k] += own[k] * a[k] * other[k]
