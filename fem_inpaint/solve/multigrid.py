"""Geometric multigrid on the pixel mesh: tensor-product transfers between nested grids."""

from collections.abc import Callable, Iterator

import numpy as np
from petsc4py import PETSc

from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.solve.ownership import Ownership
from fem_inpaint.solve.tiling import Band, stack

Subdivision = Callable[[int], tuple[Integers, Floats]]
"""For each point on a line: its left coarse neighbour, and the weights of that and the next."""

_COARSEST = 400  # Nodes of the level that is solved directly.


def linear(length: int) -> tuple[Integers, Floats]:
    """Linear interpolation."""
    points = np.arange(length)
    between = (points % 2 == 1) & (points < length - 1)
    return points // 2, np.where(between[:, None], [0.5, 0.5], [1.0, 0.0])


def quadratic(length: int) -> tuple[Integers, Floats]:
    """Quadratic B-splines, for fourth-order problems.

    Linear functions have kinks, whose bending energy is large: they would more than double
    the iterations.
    """
    points = np.arange(length)
    left = (points - 1) // 2
    weights = np.where(points[:, None] % 2 == 1, [0.75, 0.25], [0.25, 0.75])
    weights[left < 0] = 0, 1
    weights[left + 1 == _half(length)] = 1, 0
    return left, weights


def interpolations(nodes: Ownership, subdivide: Subdivision) -> list[PETSc.Mat]:
    """The interpolation onto each level from the one below, coarsest first.

    A coarse level keeps every second row and column, and a row stays on its rank.
    """
    matrices: list[PETSc.Mat] = []
    assert nodes.grid
    assert nodes.rows is not None
    (height, width), rows = nodes.grid, nodes.rows
    while not matrices or height * width > _COARSEST:  # PETSc would only smooth a lone level.
        coarse_height, coarse_width = _half(height), _half(width)
        coarse_rows = range(_half(rows.start), _half(rows.stop))
        sizes = (
            (len(rows) * width, height * width),
            (len(coarse_rows) * coarse_width, coarse_height * coarse_width),
        )
        matrices.append(stack(_bands(height, width, rows, subdivide), sizes, nodes.comm))
        height, width, rows = coarse_height, coarse_width, coarse_rows
    return matrices[::-1]


def _half(length: int) -> int:
    return (length + 1) // 2


def _bands(
    height: int, width: int, rows: range, subdivide: Subdivision
) -> Iterator[tuple[Band, int]]:
    (upper, row_weights), (left, weights) = subdivide(height), subdivide(width)
    columns = np.add.outer(left, [0, 1, _half(width), _half(width) + 1])
    kinds, kind = np.unique(row_weights, axis=0, return_inverse=True)
    bands = [Band.of(columns, np.kron(pair, weights)) for pair in kinds]
    for row in rows:
        yield bands[kind.flat[row]], int(upper[row]) * _half(width)
