"""A matrix on the voxel grid, held as the weights of each node's neighbours."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.grid.kernel import row_kernel
from fem_inpaint.grid.tiling import PATCH, Band, stack, twins
from fem_inpaint.grid.voxels.grid import GHOSTS, Grid
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers, Mask
from fem_inpaint.runtime.petsc_objects import Shell


@dataclass(frozen=True, eq=False)
class VoxelStencil(Shell):
    """`table[kinds[z, y], k, x]` couples this rank's voxel (z, y, x) to the one at `offsets[k]`.

    Attributes:
        offsets: In rising order, and symmetric about (0, 0, 0).
        on: The matrix of the same form on a coarser grid, or of a form that is like it.
        patch: The dense matrix that it was tiled from, if any.
    """

    grid: Grid
    offsets: Integers
    table: Floats
    kinds: Integers
    on: Callable[[Grid], Any] | None
    patch: Floats | None = None

    @classmethod
    def tiled(cls, grid: Grid, patch: Floats, on: Callable[[Grid], Any] | None) -> "VoxelStencil":
        """The matrix of the volume, from the dense one of at most `PATCH`³ of its voxels."""
        shape = np.minimum(grid.shape, PATCH)
        rows, columns = np.nonzero((patch != 0) | np.eye(len(patch), dtype=bool))
        here, there = (np.array(np.unravel_index(nodes, shape)) for nodes in (rows, columns))
        offsets, which = np.unique((there - here).T, axis=0, return_inverse=True)
        table = np.zeros((shape[0] * shape[1], len(offsets), shape[2]))
        table[rows // shape[2], which.ravel(), here[2]] = patch[rows, columns]
        z, y, x = map(twins, grid.shape)
        kinds = np.add.outer(z[grid.slices] * shape[1], y)
        return cls(grid, np.ascontiguousarray(offsets), table.take(x, axis=2), kinds, on, patch)

    def mult(self, _: Matrix, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.multiply(x.array_r, np.ones(x.local_size, bool), y.array)

    def getDiagonal(self, _: Matrix, d: PETSc.Vec) -> None:
        d.array[:] = self.diagonal()

    def multiply(self, x: Floats, free: Mask, out: Floats) -> None:
        """out = A x at the `free` nodes, and 0 at the others."""
        slabs = [self.grid.slab(array) for array in (x.view(), free, out)]
        slabs[0].flags.writeable = False  # As PETSc's are, so that the loop is compiled once.
        _multiply(self.offsets, self.table, self.kinds, self.grid.ghosts(x), *slabs)

    def diagonal(self) -> Floats:
        return self.table[self.kinds, len(self.offsets) // 2].ravel()

    def gershgorin(self) -> float:
        """An upper bound on the eigenvalues of the matrix over its diagonal. Collective."""
        sums = sum(abs(self.table[:, k]) for k in range(len(self.offsets)))
        ratios = (sums / self.table[:, len(self.offsets) // 2]).max(axis=1)
        return float(self.grid.nodes.max(ratios[self.kinds].max(initial=0)))

    def assembled(self) -> Matrix:
        """The same matrix, entry by entry, for PETSc's own preconditioners."""
        grid, size = self.grid, self.grid.slice_size
        columns = np.add.outer(np.arange(size), self.offsets @ [size, grid.shape[2], 1])

        @cache
        def band(*kinds: int) -> Band:
            return Band.of(columns, self.table[list(kinds)].swapaxes(1, 2).reshape(columns.shape))

        bands = ((band(*kinds), z * size) for z, kinds in zip(grid.slices, self.kinds, strict=True))
        return stack(bands, (grid.nodes.layout,) * 2, grid.nodes.comm)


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
                w, v, dx = (
                    z + offsets[k, 0],
                    min(max(y + offsets[k, 1], 0), height - 1),
                    offsets[k, 2],
                )
                row = x[w, v] if 0 <= w < depth else ghosts[GHOSTS + (w if w < 0 else w - depth), v]
                first = max(-dx, 0)
                a, u, result = table[kinds[z, y], k, first:], row[first + dx :], total[first:]
                for i in range(width - abs(dx)):
                    result[i] += a[i] * u[i]
            for i in range(width):
                total[i] = total[i] if here[i] else 0.0
