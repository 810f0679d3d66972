"""A matrix on the voxel grid, held as the weights of each node's neighbours."""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.grid.kernel import row_kernel
from fem_inpaint.grid.tiling import Tiles, tiled_weights
from fem_inpaint.grid.voxels.grid import GHOSTS, Grid
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers, Mask
from fem_inpaint.runtime.petsc_objects import Shell


class VoxelStencil(Tiles, Shell):
    """`table[kinds[z, y], k, x]` couples this rank's voxel (z, y, x) to the one at `offsets[k]`.

    Attributes:
        offsets: In rising order, and symmetric about (0, 0, 0).
        on: The matrix of the same form on a coarser grid, or of a form that is like it.
    """

    def __init__(
        self,
        grid: Grid,
        offsets: Integers,
        table: Floats,
        kinds: Integers,
        on: Callable[[Grid], Any] | None,
        patch: Floats | None = None,
    ) -> None:
        self.grid, self.offsets, self.on = grid, offsets, on
        steps = np.dot(offsets, [grid.slice_size, grid.shape[2], 1])
        super().__init__(grid.nodes, table, kinds, steps, patch)

    @classmethod
    def tiled(cls, grid: Grid, patch: Floats, on: Callable[[Grid], Any] | None) -> "VoxelStencil":
        """The matrix of the volume, from the dense one of its patch."""
        table, kinds = tiled_weights(patch, grid.shape)
        used = table.any(axis=(0, -1))
        used[2, 2, 2] = True
        used |= np.flip(used)
        offsets, table = np.argwhere(used).copy() - 2, table[:, used].copy()  # In C order.
        return cls(grid, offsets, table, kinds[grid.slices], on, patch)

    def mult(self, _: Matrix, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.multiply(x.array_r, np.ones(x.local_size, bool), y.array)

    def multiply(self, x: Floats, free: Mask, out: Floats) -> None:
        """out = A x at the `free` nodes, and 0 at the others."""
        slabs = [self.grid.slab(array) for array in (x.view(), free, out)]
        slabs[0].flags.writeable = False  # As PETSc's are, so that the loop is compiled once.
        _multiply(self.offsets, self._table, self._kinds, self.grid.ghosts(x), *slabs)

    def gershgorin(self) -> float:
        """An upper bound on the eigenvalues of the matrix over its diagonal. Collective."""
        sums = sum(abs(self._table[:, k]) for k in range(len(self.offsets)))
        ratios = (sums / self._table[:, len(self.offsets) // 2]).max(axis=1)
        return float(self.nodes.max(ratios[self._kinds].max(initial=0)))


@row_kernel
def _multiply(
    offsets: Integers,
    table: Floats,
    kinds: Integers,
    ghosts: Floats,
    x: Floats,
    free: Booleans,
    out: Floats,
) -> None:
    depth, height, width = x.shape
    for z in range(depth):
        for y in range(height):
            total, here = out[z, y], free[z, y]
            for i in range(width):
                total[i] = 0.0
            for k in range(len(offsets)):
                # Beyond the border the weights are zero, so any row will do there.
                v = min(max(y + offsets[k, 1], 0), height - 1)
                w, dx = z + offsets[k, 0], offsets[k, 2]
                row = x[w, v] if 0 <= w < depth else ghosts[GHOSTS + (w if w < 0 else w - depth), v]
                first = max(-dx, 0)
                a, u, result = table[kinds[z, y], k, first:], row[first + dx :], total[first:]
                for i in range(width - abs(dx)):
                    result[i] += a[i] * u[i]
            for i in range(width):
                total[i] = total[i] if here[i] else 0.0
