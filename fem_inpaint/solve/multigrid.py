"""Geometric multigrid on the pixel mesh: bilinear transfers and Galerkin coarse operators."""

from collections.abc import Iterator

import numpy as np
from petsc4py import PETSc

from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.space.pixel_space import PixelSpace
from fem_inpaint.space.tiling import Band, stack

_COARSEST = 400  # Nodes of the level that is solved directly.


def interpolations(space: PixelSpace) -> list[PETSc.Mat]:
    """The interpolation onto each level from the one below, coarsest first.

    A coarse level keeps every second row and column, and a row stays on its rank.
    """
    matrices = []
    (height, width), rows = space.shape, space.rows
    while height * width > _COARSEST:
        coarse_height, coarse_width = _half(height), _half(width)
        coarse_rows = range(_half(rows.start), _half(rows.stop))
        sizes = (
            (len(rows) * width, height * width),
            (len(coarse_rows) * coarse_width, coarse_height * coarse_width),
        )
        matrices.append(stack(_bilinear(height, width, rows), sizes, space.nodes.comm))
        height, width, rows = coarse_height, coarse_width, coarse_rows
    return matrices[::-1]


def _half(length: int) -> int:
    return (length + 1) // 2


def _linear(length: int) -> tuple[Integers, Floats]:
    """The two coarse neighbours of each point on a line, and their weights."""
    points = np.arange(length)
    between = (points % 2 == 1) & (points < length - 1)
    return np.add.outer(points // 2, [0, 1]), np.where(between[:, None], [0.5, 0.5], [1.0, 0.0])


def _bilinear(height: int, width: int, rows: range) -> Iterator[tuple[Band, int]]:
    columns, weights = _linear(width)
    on_coarse_row = Band.of(columns, weights)
    between_rows = Band.of(np.hstack([columns, columns + _half(width)]), np.tile(weights, 2) / 2)
    for row in rows:
        between = row % 2 == 1 and row < height - 1
        yield between_rows if between else on_coarse_row, row // 2 * _half(width)
