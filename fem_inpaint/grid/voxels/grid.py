"""The centres of a volume's voxels, shared among the ranks in slabs of slices."""

from functools import cached_property

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.solve.scatter import Scatter
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.ranks import share

GHOSTS = 2
"""The slices that the biharmonic stencil reaches."""


class Grid:
    """Nodes in C order on a grid of `shape`, whose steps along the three axes are `spacing`."""

    def __init__(self, shape: tuple[int, ...], spacing: ArrayLike, comm: MPI.Intracomm) -> None:
        self.shape, self.spacing = shape, np.array(spacing, float)
        self.slices, self.slice_size = share(shape[0], comm), shape[1] * shape[2]
        self.nodes = IndexMap(comm, len(self.slices) * self.slice_size)

    def numbers(self, slices: ArrayLike) -> Integers:
        """The nodes in some `slices`."""
        first = np.array(slices, np.int64) * self.slice_size
        return np.add.outer(first, np.arange(self.slice_size)).ravel()

    def slab(self, channel: np.ndarray) -> np.ndarray:
        """A view of nodal values, with the three axes of the grid."""
        return channel.reshape(-1, *self.shape[1:])

    def ghosts(self, channel: Floats) -> Floats:
        """The `GHOSTS` slices before this rank's, and those after them. Collective."""
        return self.slab(self._halo.read(channel))

    def coarser(self) -> "Grid":
        """A grid of the same box, with half the nodes along the axes that have the shortest steps.

        Along the others the coupling is weak, so smoothing leaves errors there that oscillate.
        """
        shape = np.array(self.shape)
        halved = self.spacing < 1.5 * self.spacing[shape > 1].min()
        coarse = np.where(halved, shape // 2 + (shape != 2), shape)
        stretch = np.maximum(shape - 1, 1) / np.maximum(coarse - 1, 1)
        return Grid(tuple(coarse.tolist()), self.spacing * stretch, self.nodes.comm)

    @cached_property
    def _halo(self) -> Scatter:
        first, stop = self.slices.start, self.slices.stop
        slices = np.r_[first - GHOSTS : first, stop : stop + GHOSTS].clip(0, self.shape[0] - 1)
        return Scatter(self.nodes, self.numbers(slices))
