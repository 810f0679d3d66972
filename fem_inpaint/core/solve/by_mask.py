"""Multigrid or a direct solver, chosen for each mask by the number of unknowns."""

from collections.abc import Callable
from functools import cache

from fem_inpaint.core.solve.dirichlet import System
from fem_inpaint.core.solve.index_map import IndexMap, Matrix
from fem_inpaint.core.solve.petsc_solver import customised
from fem_inpaint.core.solve.pixels.stencil import Stencil, assembled, thick_enough
from fem_inpaint.core.solve.reduced import ReducedSystem
from fem_inpaint.core.solve.voxels.system import VoxelSystem, suits_voxel_system
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.errors import SolverError

Multigrid = Callable[[IndexMap, Matrix | Stencil, str, float], System]

# Up to this share of the pixels, factorising them beats multigrid on the whole image. The limit
# on their number keeps the time linear when they form one large hole.
_FEW_SHARE, _FEW_AT_MOST = 0.05, 250_000


class GapSystem:
    """`multigrid` on pixels of which many are unknown, and otherwise a factorisation.

    Algebraic multigrid is no choice for other meshes: it fails on fourth-order problems, and on
    anisotropy that does not follow the edges of the mesh. Voxels always get multigrid, since
    factors in three dimensions are large even for a small hole.
    """

    def __init__(
        self, nodes: IndexMap, A: Matrix | Stencil, name: str, rtol: float, multigrid: Multigrid
    ) -> None:
        self._nodes, self._name = nodes, name
        self.on_voxels = None
        if suits_voxel_system(A, name):
            self.on_voxels = VoxelSystem(A, name, rtol, multigrid=True)
        self._iterate = nodes.rows is not None and thick_enough(nodes)
        self._whole = cache(lambda: multigrid(nodes, A, name, rtol))
        self._reduced = cache(lambda: ReducedSystem(nodes, assembled(A), name, rtol))

    def __call__(self, b: Field, mask: Mask, values: Field, guess: Field) -> Field:
        """The solution that equals `values` on `mask`."""
        if self.on_voxels:
            return self.on_voxels(b, mask, values, guess)
        nodes = self._nodes
        few = nodes.count(~mask) <= min(_FEW_SHARE * nodes.total, _FEW_AT_MOST)
        if self._iterate and not few:
            try:
                return self._whole()(b, mask, values, guess)
            except SolverError:
                if nodes.comm.size == 1 or customised(self._name, multigrid=True):
                    raise
                # Each rank smooths its own rows. Without diagonal dominance that can turn
                # indefinite on a coarse grid that leaves a rank only one.
                self._iterate = False
        return self._reduced()(b, mask, values, guess)
