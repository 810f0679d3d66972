"""The solver that suits the gaps of each mask, for a matrix whose entries may change."""

from functools import cached_property

from petsc4py import PETSc

from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.solve.constrained import ConstrainedSystem
from fem_inpaint.solve.krylov import GEOMETRIC, Solver, direct
from fem_inpaint.solve.multigrid import Subdivision, linear
from fem_inpaint.solve.ownership import Ownership
from fem_inpaint.solve.reduced import ReducedSystem

# Up to this share of the pixels, factorising them beats multigrid on the whole image. The limit
# on their number keeps the time linear when they form one large hole.
_FEW_SHARE, _FEW_AT_MOST = 0.25, 250_000


class GapSystem:
    """Geometric multigrid on pixels that are mostly unknown, and otherwise a factorisation.

    Algebraic multigrid is no choice for other meshes: it fails on fourth-order problems, and on
    anisotropy that does not follow the edges of the mesh.
    """

    def __init__(
        self,
        nodes: Ownership,
        matrix: PETSc.Mat,
        name: str,
        rtol: float,
        subdivide: Subdivision = linear,
    ) -> None:
        self.nodes, self.matrix = nodes, matrix
        self._name, self._rtol, self._subdivide = name, rtol, subdivide
        self._reduced = ReducedSystem(nodes, matrix, name, direct(nodes), rtol)

    def __call__(self, b: Field, mask: Mask, values: Field, guess: Field) -> Field:
        """The solution that equals `values` on `mask`."""
        nodes = self.nodes
        few = nodes.count(~mask) <= min(_FEW_SHARE * nodes.total, _FEW_AT_MOST)
        system = self._reduced if few or nodes.rows is None else self._whole
        return system(b, mask, values, guess)

    def refresh(self) -> None:
        """Take note that the entries of `matrix` have changed, though not their places."""
        self._reduced.refresh()
        if "_whole" in vars(self):
            self._whole.refresh()

    @cached_property
    def _whole(self) -> "_Whole":
        solver = Solver(self.nodes, self._name, GEOMETRIC, self._rtol, subdivide=self._subdivide)
        return _Whole(self.nodes, self.matrix, solver)


class _Whole(ConstrainedSystem):
    def refresh(self) -> None:
        self._mask = None
