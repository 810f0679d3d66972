"""The default solver on pixels for each kind of system.

A `Stencil` is solved as it stands, unless the user asks for another algorithm than ours: PETSc's
preconditioners need its entries.
"""

from functools import cache

from fem_inpaint.core.solve.dirichlet import DirichletSystem, System
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.petsc_options import JACOBI, UsersOptions
from fem_inpaint.core.solve.reduced import ReducedSystem
from fem_inpaint.grid.pixels.multigrid import GEOMETRIC, HALF_SWEEPS, GridSolver, linear, quadratic
from fem_inpaint.grid.pixels.red_black import RedBlackSystem, is_five_point
from fem_inpaint.grid.pixels.rows import Rows
from fem_inpaint.grid.pixels.vcycle import StencilSystem
from fem_inpaint.grid.tiling import assembled, stencil_of, wants_own_multigrid
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.errors import SolverError

# Up to this share of the pixels, factorising them beats multigrid on the whole image. The limit
# on their number keeps the time linear when they form one large hole.
_FEW_SHARE, _FEW_AT_MOST = 0.05, 250_000


def short_range_system(nodes: Rows, matrix: Matrix, name: str, rtol: float) -> System:
    """Conjugate gradients, on the red–black Schur complement or with Jacobi."""
    A = stencil_of(matrix)
    if A and is_five_point(A) and not UsersOptions(name).change_algorithm:
        return RedBlackSystem(A, name, rtol)
    return DirichletSystem(nodes, assembled(matrix), GridSolver(nodes, name, JACOBI, rtol))


def multigrid_system(nodes: Rows, matrix: Matrix, name: str, rtol: float, order: int) -> System:
    """Conjugate gradients with geometric multigrid, for an equation of `order` 2 or 4."""
    A = stencil_of(matrix)
    if A and 2 * A.reach >= order and not wants_own_multigrid(name):
        return StencilSystem(A, name, rtol)
    # The user's smoother must serve in both directions.
    one_way = order == 2 and not UsersOptions(name).has("mg_levels")
    defaults = {**GEOMETRIC, **HALF_SWEEPS} if one_way else GEOMETRIC
    solver = GridSolver(nodes, name, defaults, rtol, linear if order == 2 else quadratic)
    return DirichletSystem(nodes, assembled(matrix), solver)


class GapSystem:
    """Multigrid for a mask that leaves many pixels unknown, and otherwise a factorisation."""

    def __init__(self, nodes: Rows, matrix: Matrix, name: str, rtol: float, order: int) -> None:
        self._nodes, self._name, self._iterate = nodes, name, nodes.are_thick()
        self._whole = cache(lambda: multigrid_system(nodes, matrix, name, rtol, order))
        self._reduced = cache(lambda: ReducedSystem(nodes, assembled(matrix), name, rtol))

    def __call__(self, b: Field, mask: Mask, values: Field, guess: Field) -> Field:
        """The solution that equals `values` on `mask`."""
        nodes = self._nodes
        few = nodes.count(~mask) <= min(_FEW_SHARE * nodes.total, _FEW_AT_MOST)
        if self._iterate and not few:
            try:
                return self._whole()(b, mask, values, guess)
            except SolverError:
                if nodes.comm.size == 1 or wants_own_multigrid(self._name):
                    raise
                # Each rank smooths its own rows. Without diagonal dominance that can turn
                # indefinite on a coarse grid that leaves a rank only one.
                self._iterate = False
        return self._reduced()(b, mask, values, guess)
