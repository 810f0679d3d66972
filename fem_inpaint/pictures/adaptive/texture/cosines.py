"""The orthonormal DCT of a block, in fixed point.

*Planes* have the shape (C, H, W), padded to whole tiles. A block's coefficients lie where its
pixels do. *Blocks* are rows of y, x, height and width.
"""

import numpy as np

from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inner

SIDES = (4, 8, 16, 32, 64)
TILE = SIDES[-1]
STEP = 256
"""The quantiser's step. It is fixed, and the planes are scaled to make it finer or coarser."""
LARGEST_SAMPLE = 1 << 22
"""The largest magnitude of a sample of the texture."""
SLOPE_BITS = 3
"""Chroma is predicted from luma with a slope that has this many binary places."""
BITS = 14


def exact_basis(side: int) -> Floats:
    """The DCT-II. Row k is the cosine of k half periods."""
    k, x = np.ogrid[:side, :side]
    return np.sqrt(np.where(k, 2, 1) / side) * np.cos(np.pi * k * (x + 0.5) / side)


def _table() -> Integers:
    table = np.zeros((2 * TILE, TILE), np.int32)
    for side in SIDES:
        table[side : 2 * side, :side] = np.rint(2**BITS * exact_basis(side))
    return table


COSINES = _table()
"""Row side + k holds cosine k of that side, with `BITS` binary places."""


def owners(blocks: Integers, height: int, width: int) -> Integers:
    """For each cell of 4×4 pixels, the number of its block. It is summed from the corners."""
    top, left, rows, columns = (blocks // SIDES[0]).T
    corners = np.zeros((height // SIDES[0] + 1, width // SIDES[0] + 1), np.int64)
    for y, down in ((top, 1), (top + rows, -1)):
        for x, across in ((left, 1), (left + columns, -1)):
            corners[y, x] += down * across * np.arange(len(blocks))
    return corners.cumsum(axis=0).cumsum(axis=1)[:-1, :-1]


def transform(
    planes: Floats, blocks: Integers, inverse: bool = False, exact: bool = False
) -> Floats:
    """The DCT of `planes` in each of `blocks`, or its inverse.

    If `exact`, each direction's pass ends in integers, and double precision rounds nowhere else.
    """
    result, (channels, rows, columns) = np.zeros_like(planes), planes.shape
    shapes, kind = blocks[:, 2] * 2 * TILE + blocks[:, 3], np.float64 if exact else np.float32
    for shape in np.flatnonzero(np.bincount(shapes)):
        height, width = divmod(shape, 2 * TILE)
        down, across = (COSINES[n : 2 * n, :n].astype(kind) / 2**BITS for n in (height, width))
        if inverse:
            down, across = down.T, across.T
        y, x = blocks[shapes == shape, :2].T
        grid = channels, rows // height, height, columns // width, width
        chosen = np.s_[:, y // height, :, x // width]
        half = planes.reshape(grid)[chosen].reshape(-1, width) @ across.T
        whole = down @ (np.rint(half) if exact else half).reshape(-1, channels, height, width)
        result.reshape(grid)[chosen] = np.rint(whole) if exact else whole
    return result


@inner
def synthesise(levels: Integers, height: int, width: int, end: int, work: Integers) -> None:
    """Sum the cosines of the `levels` before diagonal `end` into `work`, with `BITS` places.

    The last row of `work` holds one row of coefficients, transformed across.
    """
    for y in range(height):
        for x in range(width):
            work[y, x] = 1 << BITS - 1
    for v in range(min(height, end)):
        used = False
        for x in range(width):
            work[TILE, x] = 0
        for u in range(min(width, end - v)):
            level = levels[v, u]
            if level:
                used = True
                for x in range(width):
                    work[TILE, x] += level * COSINES[width + u, x]
        if not used:
            continue
        for y in range(height):
            cosine = COSINES[height + v, y]
            for x in range(width):
                work[y, x] += cosine * work[TILE, x] * STEP >> BITS
