"""Trilinear elements with one node at each voxel centre, and quadrature at the nodes."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from mpi4py import MPI

import numpy as np

from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.pixels.stencil import PATCH, diagonal
from fem_inpaint.core.solve.pixels.tiling import Band, stack
from fem_inpaint.core.solve.voxels.grid import Grid
from fem_inpaint.core.solve.voxels.stencil import VoxelStencil
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.core.space.patch_cache import cached_matrix
from fem_inpaint.core.space.pixel_space import PixelSpace, dense
from fem_inpaint.io.image.volumes.geometry import Volume
from fem_inpaint.runtime.arrays import Field, Floats, Mask


class VoxelSpace(Space):
    """The space on a grid of `voxels`. It repeats the rows that DOLFINx assembles on 5³ of them.

    Attributes:
        shape: That of the picture which has the slices one below the other.
    """

    dimension = 3

    def __init__(self, voxels: Grid) -> None:
        self.voxels, self.shape = voxels, (voxels.shape[0] * voxels.shape[1], voxels.shape[2])
        self.mean_area = float(voxels.spacing.prod())
        self.weights = np.broadcast_to(1.0, voxels.nodes.size)
        super().__init__(voxels.nodes, "lumped")

    def from_pixels(self, image: Floats) -> Field:
        """The nodal values of an image of shape (D × H, W, C) that every rank holds."""
        return self.nodes.owned(image.reshape(self.nodes.total, -1).T)

    def to_pixels(self, field: Field) -> Floats:
        """The inverse of `from_pixels`, on every rank."""
        whole = self.nodes.gather(np.atleast_2d(field))
        return np.ascontiguousarray(whole.T).reshape(*self.shape, -1)

    @cached_property
    def coordinates(self) -> Floats:
        indices = np.unravel_index(self.nodes.places, self.voxels.shape)
        return np.column_stack(indices) * self.voxels.spacing

    @cached_property
    def numbering(self) -> Any:
        from fem_inpaint.core.space.voxel_mesh import numbering

        return numbering(self.voxels)

    def lumped_mass(self) -> Floats:
        return diagonal(self.compact(lambda patch: patch.standard_matrix("lumped_mass")))

    def unreached(self, mask: Mask) -> Mask:
        return np.full(self.nodes.size, self.nodes.count(mask) == 0)

    def compact(self, build: Callable[[Space], Matrix]) -> Matrix | VoxelStencil:
        def on(grid: Grid) -> VoxelStencil:
            patch = _Patch(Grid(tuple(np.minimum(grid.shape, PATCH)), grid.spacing, MPI.COMM_SELF))
            patch.mean_area = mean_area  # A form's constants are the same on a coarser grid.
            return VoxelStencil.tiled(grid, dense(build(patch)), on)

        mean_area = self.mean_area
        return on(self.voxels)


def grid_space(
    shape: tuple[int, ...], volume: Volume | None, comm: MPI.Intracomm
) -> PixelSpace | VoxelSpace:
    """The space of a picture. If it is a `volume`, lengths are in its voxels' shortest side."""
    if volume is None:
        return PixelSpace(shape, comm)
    spacing = np.divide(volume.spacing, min(volume.spacing))
    return VoxelSpace(Grid(volume.shape(shape), spacing, comm))


class _Patch(VoxelSpace):
    """The few voxels whose rows are repeated.

    Its matrices are sums of the cached terms of one form, so a new spacing need not load DOLFINx.
    """

    def compact(self, build: Callable[[Space], Matrix]) -> Matrix:
        return build(self)

    def standard_matrix(self, name: str) -> Matrix:
        return self._matrix(*{"lumped_mass": (1, 0), "stiffness": (0, 1)}[name])

    def heat_matrix(self, alpha: float, lumped: bool) -> Matrix:
        return self._matrix(1, alpha)

    def _matrix(self, mass: float, stiffness: float) -> Matrix:
        shape, spacing, size = self.voxels.shape, self.voxels.spacing, self.nodes.total
        name = "voxels-{}x{}x{}".format(*shape)
        terms = [cached_matrix(f"{name}-{k}", size, partial(_term, shape, k)) for k in range(4)]
        entries = np.tensordot(spacing.prod() * np.r_[stiffness / spacing**2, mass], terms, 1)
        band = Band.of(np.indices(entries.shape)[1], entries)
        return stack([(band, 0)], (self.nodes.layout,) * 2, MPI.COMM_SELF)


def _term(shape: tuple[int, ...], index: int) -> Floats:
    from fem_inpaint.core.space import jit, voxel_mesh

    cubes = voxel_mesh.numbering(Grid(shape, (1, 1, 1), MPI.COMM_SELF))
    form = voxel_mesh.reaction_diffusion(cubes.V, np.eye(4)[index])
    return dense(cubes.matrix(jit.compile_form(form, MPI.COMM_SELF)))
