"""Interpolation from a coarser voxel grid, as a PETSc shell matrix."""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from fem_inpaint.core.solve.scatter import Scatter
from fem_inpaint.grid.voxels.grid import Grid
from fem_inpaint.runtime.arrays import Floats, Mask
from fem_inpaint.runtime.petsc_objects import Shell


class Transfer(Shell):
    """Trilinear, within slices and across them. It is zero off the `free` nodes."""

    def __init__(self, fine: Grid, coarse: Grid, free: Mask) -> None:
        z, y, x = map(_linear, fine.shape, coarse.shape)
        z = z[fine.slices.start : fine.slices.stop]
        seen = np.unique(z.indices)
        self._across, self._within = z[:, seen], sparse.kron(y, x, format="csr")
        self._transposed = self._within.T.tocsr()
        self._window = Scatter(coarse.nodes, coarse.numbers(seen))
        self._free = free.reshape(-1, fine.slice_size)

    def restrict(self, fine: Floats) -> Floats:
        """The product with the transpose, as if all nodes were free."""
        halved = np.empty((len(self._free), self._within.shape[1]))
        for result, values in zip(halved, fine.reshape(self._free.shape), strict=True):
            result[:] = self._transposed @ values
        return self._window.summed((self._across.T @ halved).ravel())

    def multTranspose(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self.restrict(x.array_r)

    def multAdd(self, _: PETSc.Mat, x: PETSc.Vec, start: PETSc.Vec, y: PETSc.Vec) -> None:
        start.copy(y)
        halved = self._across @ self._window.read(x.array_r).reshape(-1, self._within.shape[1])
        slices = y.array.reshape(self._free.shape)
        for result, values, free in zip(slices, halved, self._free, strict=True):
            result += free * (self._within @ values)


def _linear(fine: int, coarse: int) -> sparse.csr_array:
    """Linear interpolation between two sets of evenly spaced points that have the same ends."""
    share, left = np.modf(np.linspace(0, coarse - 1, fine))
    columns, weights = np.c_[left, left + 1].astype(np.int32), np.c_[1 - share, share]
    return sparse.csr_array((weights[weights > 0], (np.nonzero(weights)[0], columns[weights > 0])))
