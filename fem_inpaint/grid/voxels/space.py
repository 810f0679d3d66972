"""Trilinear elements with one node at each voxel centre, and quadrature at the nodes."""

from functools import cached_property
from itertools import product
from typing import Any

from mpi4py import MPI

import numpy as np

from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.space.nodal_space import Kind
from fem_inpaint.grid.space import Build, GridSpace
from fem_inpaint.grid.tiling import PATCH, assembled, stencil_of, wants_own_multigrid
from fem_inpaint.grid.voxels.grid import Grid
from fem_inpaint.grid.voxels.stencil import VoxelStencil
from fem_inpaint.grid.voxels.system import COARSEST, VoxelSystem
from fem_inpaint.runtime.arrays import Field, Floats


class VoxelSpace(GridSpace):
    """The space on a grid of `voxels`. Its picture has the slices one below the other."""

    # Gauss points would let a known voxel hold its neighbours too weakly, and the harmonic
    # solution has a spike at each known voxel, and no edges.
    dimension, at_nodes, eed_start = 3, True, "biharmonic"

    def __init__(self, voxels: Grid, tiled: bool = True) -> None:
        self.voxels, self.shape = voxels, (voxels.shape[0] * voxels.shape[1], voxels.shape[2])
        self.mean_area = float(voxels.spacing.prod())
        self.weights = np.broadcast_to(1.0, voxels.nodes.size)
        super().__init__(voxels.nodes, voxels.shape, voxels.spacing, "lumped", tiled)

    def from_pixels(self, image: Floats) -> Field:
        """The nodal values of an image of shape (D × H, W, C) that every rank holds."""
        return self.nodes.owned(image.reshape(self.nodes.total, -1).T)

    @cached_property
    def coordinates(self) -> Floats:
        indices = np.unravel_index(self.nodes.places, self.voxels.shape)
        return np.column_stack(indices) * self.voxels.spacing

    @cached_property
    def numbering(self) -> Any:
        from fem_inpaint.core.space.numbering import Numbering
        from fem_inpaint.grid.box import box

        return Numbering(*box(self.voxels.shape, self.voxels.spacing, self.nodes.comm), self.nodes)

    def patch(self, spacing: Floats, tiled: bool) -> "VoxelSpace":
        return _patch(self.voxels.shape, spacing, tiled)

    def tile(self, entries: Floats) -> VoxelStencil:
        return VoxelStencil.tiled(self.voxels, entries, None)

    def stencil(self, build: Build) -> VoxelStencil | None:
        mean_area = self.mean_area

        def on(grid: Grid) -> VoxelStencil | None:
            patch = _patch(grid.shape, grid.spacing, tiled=True)
            patch.mean_area = mean_area  # A form's constants are the same on a coarser grid.
            entries = patch.entries(build)
            return None if entries is None else VoxelStencil.tiled(grid, entries, on)

        return on(self.voxels)

    def assembler(self) -> Any:
        from fem_inpaint.grid.bricks import BrickAssembler

        grid = self.voxels
        return BrickAssembler(grid.nodes, grid.shape, grid.spacing, grid.slices, 0, self._matrix)

    def system(self, matrix: Matrix, kind: Kind, name: str, rtol: float) -> Any:
        """Multigrid serves every mask: in three dimensions, even a small hole has large factors."""
        A = stencil_of(matrix)
        has_levels = A and A.on and self.nodes.total > COARSEST
        if has_levels and kind not in ("direct", "general") and not wants_own_multigrid(name):
            return VoxelSystem(A, name, rtol, multigrid=kind != "short_range")
        return super().system(assembled(matrix), kind, name, rtol)

    def _matrix(self, table: Floats, first: int) -> Matrix:
        """Multigrid's coarse levels get the isotropic diffusion whose matrix has the same trace."""
        nodes, (depth, height, _, width) = self.nodes, table.shape
        own = slice(self.voxels.slices.start - first, self.voxels.slices.stop - first)
        traces = nodes.sum([table[own, :, 13].sum(), nodes.diagonal(self.S).sum()])
        isotropic = self.stencil(lambda patch: patch.stiffness * (traces[0] / traces[1]))
        offsets = np.array(list(product((-1, 0, 1), repeat=3)))
        kinds, table = np.arange(depth * height).reshape(depth, -1), table.reshape(-1, 27, width)
        on = isotropic.on if isotropic else None
        return nodes.shell(VoxelStencil(self.voxels, offsets, table, kinds[own], on))


def _patch(shape: tuple[int, ...], spacing: Floats, tiled: bool) -> VoxelSpace:
    return VoxelSpace(
        Grid(tuple(min(side, PATCH) for side in shape), spacing, MPI.COMM_SELF), tiled
    )
