"""Geometric multigrid on the pixel mesh: tensor-product transfers between nested grids."""

from collections.abc import Callable, Iterator

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.solve.pixels.tiling import Band, stack
from fem_inpaint.runtime.arrays import Floats, Integers

Subdivision = Callable[[int], tuple[Integers, Floats]]
"""For each point on a line: its left coarse neighbour, and the weights of that and the next."""

ELIMINATED = 2.5e-7
"""What is left of the diagonal in the row of a fixed node.

Coarse operators then see next to nothing of these rows, as if the interpolation vanished on the
mask, and stay positive definite.
"""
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


def interpolations(nodes: IndexMap, subdivide: Subdivision) -> list[PETSc.Mat]:
    """The interpolation onto each level from the one below, coarsest first."""
    matrices: list[PETSc.Mat] = []
    # PETSc would only smooth a lone level.
    while nodes.grid and (not matrices or nodes.total > _COARSEST):
        coarse, bands = coarser(nodes), _bands(*nodes.grid, nodes.rows or range(0), subdivide)
        matrices.append(stack(bands, (nodes.layout, coarse.layout), nodes.comm))
        nodes = coarse
    return matrices[::-1]


def coarser(nodes: IndexMap) -> IndexMap:
    """Every second row and column of a grid. A row stays on its rank."""
    assert nodes.grid
    assert nodes.rows is not None
    height, width = map(_half, nodes.grid)
    rows = range(_half(nodes.rows.start), _half(nodes.rows.stop))
    return IndexMap(nodes.comm, len(rows) * width, (height, width), rows)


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
