"""Geometric multigrid on the pixel mesh: tensor-product transfers between nested grids."""

from collections.abc import Callable, Iterator

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.petsc_solver import Solver
from fem_inpaint.grid.pixels.rows import Rows, half
from fem_inpaint.grid.tiling import Band, stack
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.solver_options import PetscOptions

Subdivision = Callable[[int], tuple[Integers, Floats]]
"""For each point on a line: its left coarse neighbour, and the weights of that and the next."""

GEOMETRIC = {
    "pc_type": "mg",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}
# A forward sweep on the way down and a backward one on the way up keep the cycle symmetric at
# half the cost. Second-order problems need few more iterations for it.
HALF_SWEEPS = {
    "pc_mg_distinct_smoothup": "true",
    "mg_levels_pc_sor_local_forward": "true",
    "mg_levels_up_ksp_type": "richardson",
    "mg_levels_up_ksp_max_it": 1,
    "mg_levels_up_pc_type": "sor",
    "mg_levels_up_pc_sor_local_backward": "true",
}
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
    weights[left + 1 == half(length)] = 1, 0
    return left, weights


class GridSolver(Solver):
    """With `pc_type` mg, by default or by the user's choice, it gets the levels of the grid."""

    def __init__(
        self,
        nodes: Rows,
        name: str,
        defaults: PetscOptions,
        rtol: float,
        subdivide: Subdivision = linear,
        *,
        private: bool = False,
    ) -> None:
        self._finest, self._subdivide = nodes, subdivide
        super().__init__(nodes, name, defaults, rtol, private=private)

    def configure(self) -> None:
        if {**self.defaults, **self.options.given}.get("pc_type") == "mg":
            pc, matrices = self.ksp.getPC(), interpolations(self._finest, self._subdivide)
            pc.setType("mg")
            pc.setMGLevels(len(matrices) + 1)
            for level, matrix in enumerate(matrices, start=1):
                pc.setMGInterpolation(level, matrix)
            if not self.options.has("pc_mg_galerkin"):
                self.defaults = {**self.defaults, "pc_mg_galerkin": "both"}
        super().configure()


def interpolations(nodes: Rows, subdivide: Subdivision) -> list[PETSc.Mat]:
    """The interpolation onto each level from the one below, coarsest first."""
    matrices: list[PETSc.Mat] = []
    while not matrices or nodes.total > _COARSEST:  # PETSc would only smooth a lone level.
        coarse, bands = nodes.coarser(), _bands(*nodes.shape, nodes.rows, subdivide)
        matrices.append(stack(bands, (nodes.layout, coarse.layout), nodes.comm))
        nodes = coarse
    return matrices[::-1]


def _bands(
    height: int, width: int, rows: range, subdivide: Subdivision
) -> Iterator[tuple[Band, int]]:
    (upper, row_weights), (left, weights) = subdivide(height), subdivide(width)
    columns = np.add.outer(left, [0, 1, half(width), half(width) + 1])
    kinds, kind = np.unique(row_weights, axis=0, return_inverse=True)
    bands = [Band.of(columns, np.kron(pair, weights)) for pair in kinds]
    for row in rows:
        yield bands[kind.flat[row]], int(upper[row]) * half(width)
