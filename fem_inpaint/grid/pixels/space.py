"""The P1 space with one node at each pixel centre: right triangles, h = 1. And its default solvers.

A `Stencil` is solved as it stands, unless the user asks for another algorithm than ours: PETSc's
preconditioners need its entries.
"""

import os
from functools import cache, cached_property
from typing import Any

from mpi4py import MPI

import numpy as np

from fem_inpaint.core.solve.dirichlet import DirichletSystem, System
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.petsc_options import JACOBI, UsersOptions
from fem_inpaint.core.solve.reduced import ReducedSystem
from fem_inpaint.core.space.nodal_space import Kind
from fem_inpaint.grid.pixels.multigrid import GEOMETRIC, HALF_SWEEPS, GridSolver, linear, quadratic
from fem_inpaint.grid.pixels.red_black import RedBlackSystem, is_five_point
from fem_inpaint.grid.pixels.rows import GHOSTS, Rows, centres
from fem_inpaint.grid.pixels.stencil import Stencil
from fem_inpaint.grid.pixels.vcycle import StencilSystem
from fem_inpaint.grid.space import Build, GridSpace
from fem_inpaint.grid.tiling import assembled, stencil_of, wants_own_multigrid
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Field, Floats, Mask
from fem_inpaint.runtime.errors import InputError, SolverError
from fem_inpaint.runtime.ranks import on_root, share

# Up to this share of the pixels, factorising them beats multigrid on the whole image. The limit
# on their number keeps the time linear when they form one large hole.
_FEW_SHARE, _FEW_AT_MOST = 0.05, 250_000


class PixelSpace(GridSpace):
    """The P1 space with a node at each pixel centre. Each rank owns a strip of the image's rows.

    It has the attributes and methods that are listed for `MeshSpace`, too.

    Args:
        shape: (height, width). Any further entry is ignored.
        comm: The ranks that share the space, and that all make this call.
        mass: "lumped" or "consistent".
        assembly: "full" assembles on the whole DOLFINx mesh. "tiled" repeats the rows that
            DOLFINx assembles on 5×5 pixels, and makes the whole mesh only if it is asked for.
            The default is FEM_INPAINT_ASSEMBLY, or else "tiled".

    Raises:
        InputError: The shape is empty, or `mass` or `assembly` is none of these.

    Example:
        >>> import numpy as np
        >>> from fem_inpaint.fem import PixelSpace
        >>> image = np.random.default_rng(0).random((6, 8, 3))
        >>> space = PixelSpace(image.shape)
        >>> f = space.from_pixels(image)
        >>> f.shape
        (3, 48)
        >>> np.array_equal(space.to_pixels(f), image)
        True
    """

    nodes: Rows

    def __init__(
        self,
        shape: tuple[int, ...],
        comm: MPI.Intracomm = MPI.COMM_WORLD,
        *,
        mass: str = "lumped",
        assembly: str | None = None,
    ) -> None:
        self.shape = height, width = int(shape[0]), int(shape[1])
        if min(self.shape) < 1:
            raise InputError(f"an image has at least one pixel, but the shape is {self.shape}")
        assembly = assembly or os.environ.get("FEM_INPAINT_ASSEMBLY") or "tiled"
        if assembly not in ("full", "tiled"):
            raise InputError(f"assembly must be 'full' or 'tiled', not {assembly!r}")
        tiled = assembly == "tiled" and height * width > 1  # Tiles hold no zero diagonal.
        self.rows = share(height, comm)
        super().__init__(Rows(comm, self.shape, self.rows), self.shape, np.empty(0), mass, tiled)

    def from_pixels(self, image: Floats) -> Field:
        """This rank's nodal values of `image`, which is (H, W) or (H, W, C), as (C, nodes).

        Every rank holds the whole image. Its values are not scaled.
        """
        if np.atleast_3d(image).shape[:2] != self.shape:
            raise InputError(f"the image has the shape {np.shape(image)}, not {self.shape}")
        strip = np.atleast_3d(image)[self.rows.start : self.rows.stop]
        return np.ascontiguousarray(strip.reshape(-1, strip.shape[2]).T, float)

    @cached_property
    def coordinates(self) -> Floats:
        return centres(self.rows, *self.shape)

    @cached_property
    def triangles(self) -> TriangleMesh:  # type: ignore[override]
        from fem_inpaint.io.mesh.pixels import pixel_triangles

        return pixel_triangles(self.shape)

    @property
    def even_areas(self) -> Floats:
        """The two ways to cut the squares into triangles differ at the corners of the image."""
        if min(self.shape) == 1:
            return self.areas
        rows = self.areas.reshape(-1, self.shape[1])
        return np.ravel(rows + rows[:, ::-1]) / 2

    @cached_property
    def numbering(self) -> Any:
        from fem_inpaint.grid.pixels.mesh import numbering

        return numbering(self.shape, self.nodes)

    def patch(self, spacing: Floats, tiled: bool) -> "PixelSpace":
        assembly = "tiled" if tiled else "full"
        return PixelSpace(self._patch_extents, MPI.COMM_SELF, mass=self._mass, assembly=assembly)

    def tile(self, entries: Floats) -> Stencil:
        return Stencil.tiled(self.nodes, entries)

    def stencil(self, build: Build) -> Stencil | None:
        if not self.nodes.are_thick():
            return None
        entries = on_root(self.nodes.comm, lambda: self._patch.entries(build))
        return None if entries is None else self.tile(entries)

    def assembler(self) -> Any:
        if min(self.shape) == 1:
            return super().assembler()
        from fem_inpaint.grid.bricks import BrickAssembler

        return BrickAssembler(self.nodes, self.shape, np.ones(2), self.rows, GHOSTS, self._matrix)

    def system(self, matrix: Matrix, kind: Kind, name: str, rtol: float) -> Any:
        if kind == "short_range":
            A = stencil_of(matrix)
            if A and is_five_point(A) and not UsersOptions(name).change_algorithm:
                return RedBlackSystem(A, name, rtol)
            solver = GridSolver(self.nodes, name, JACOBI, rtol)
            return DirichletSystem(self.nodes, assembled(matrix), solver)
        if kind == "long_range":
            return multigrid_system(self.nodes, matrix, name, rtol, order=2)
        if kind in ("anisotropic", "fourth_order"):
            return GapSystem(self.nodes, matrix, name, rtol, 2 if kind == "anisotropic" else 4)
        return super().system(assembled(matrix), kind, name, rtol)

    @cached_property
    def _patch(self) -> "PixelSpace":
        return self.patch(self._spacing, tiled=True)

    def _matrix(self, table: Floats, first: int) -> Matrix:
        rows = np.arange(self.rows.start - GHOSTS, self.rows.stop + GHOSTS) - first
        table = table.reshape(len(table), 3, 3, -1)
        stencil = Stencil(self.nodes, table, rows.clip(0, len(table) - 1))
        return self.nodes.shell(stencil) if self.nodes.are_thick() else stencil.assembled()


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
