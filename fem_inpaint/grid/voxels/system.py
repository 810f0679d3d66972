"""The Dirichlet problem of a `VoxelStencil`: PETSc's CG and multigrid, on shell matrices.

Each coarse level has the same form on its own grid, so no level is stored as a matrix but the last.
The mask has no place on those grids. There it is a penalty term, whose weight is the energy that it
takes to pull a constant down to zero on the mask.
"""

from itertools import pairwise

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from fem_inpaint.core.solve.dirichlet import System
from fem_inpaint.core.solve.petsc_options import JACOBI
from fem_inpaint.core.solve.petsc_solver import Solver
from fem_inpaint.core.solve.scatter import Scatter
from fem_inpaint.grid.voxels.grid import Grid
from fem_inpaint.grid.voxels.stencil import VoxelStencil
from fem_inpaint.runtime.arrays import Floats, Mask
from fem_inpaint.runtime.petsc_objects import Shell
from fem_inpaint.runtime.solver_options import PetscOptions

COARSEST = 1000
"""The most nodes of a grid that is solved directly."""
_SMOOTHED = 6  # The ratio between the ends of the spectrum that the Chebyshev smoother damps.
_LEAST_PENALTY = 1e-12  # It keeps the levels definite, whatever the mask and the stencil's signs.


class _Level(Shell):
    """The shell matrix A + diag(`penalty`), with zero rows off the `free` nodes."""

    def __init__(self, A: VoxelStencil) -> None:
        self.A, self.nodes, self.free = A, A.grid.nodes, np.ones(A.grid.nodes.size, bool)
        self.penalty: Floats | None = None

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.A.multiply(x.array_r, self.free, y.array)
        if self.penalty is not None:
            y.array[:] += self.penalty * x.array_r

    def getDiagonal(self, _: PETSc.Mat, d: PETSc.Vec) -> None:
        d.array[:] = self.A.diagonal()
        if self.penalty is not None:
            d.array[:] += self.penalty


class VoxelSystem(System):
    """Solves like `DirichletSystem`, on more than `COARSEST` nodes. By Jacobi, or `multigrid`."""

    def __init__(self, A: VoxelStencil, name: str, rtol: float, *, multigrid: bool) -> None:
        assert A.on
        self._levels = [_Level(A)]
        options: PetscOptions = JACOBI
        while multigrid and self._levels[-1].nodes.total > COARSEST:
            self._levels.append(_Level(A.on(self._levels[-1].A.grid.coarser())))
        self._transfers = [
            Transfer(fine.A.grid, coarse.A.grid, fine.free)
            for fine, coarse in pairwise(self._levels)
        ]
        if multigrid:
            top = max(level.A.gershgorin() for level in self._levels)
            options = {
                "pc_type": "mg",
                "mg_levels_ksp_max_it": 2,
                "mg_levels_ksp_chebyshev_eigenvalues": f"{top / _SMOOTHED},{top}",
                "mg_levels_pc_type": "jacobi",
            }
        super().__init__(A.grid.nodes, Solver(A.grid.nodes, name, options, rtol))
        self._shells = [level.nodes.shell(level) for level in self._levels]
        if multigrid:
            pc, pairs = self.solver.ksp.getPC(), pairwise(self._levels)
            pc.setMGLevels(len(self._levels))
            for depth, (fine, coarse) in enumerate(pairs):
                number = len(self._transfers) - depth  # PETSc counts from the coarsest.
                interpolation = fine.nodes.shell(self._transfers[depth], coarse.nodes)
                pc.setMGInterpolation(number, interpolation)
                pc.getMGSmoother(number).setOperators(self._shells[depth])

    def solve(self, b: Floats, x: Floats, scale: float) -> None:
        fine, residual = self._levels[0], np.empty_like(x)
        fine.A.multiply(x, fine.free, residual)
        np.subtract(b, residual, out=residual, where=fine.free)
        x += self.solver.correction(residual, scale)

    def _set_up(self, mask: Mask) -> None:
        fine, *coarser = self._levels
        np.logical_not(mask, out=fine.free)
        if coarser:
            penalty = np.empty(len(mask))
            fine.A.multiply(mask.astype(float), mask, penalty)
            for level, transfer in zip(coarser, self._transfers, strict=True):
                least = _LEAST_PENALTY * level.A.diagonal()
                level.penalty = penalty = np.maximum(transfer.restrict(penalty), least)
            coarsest = level.A.assembled()
            coarsest.setDiagonal(level.nodes.vector(penalty), addv=True)
            self.solver.ksp.getPC().getMGCoarseSolve().setOperators(coarsest)
            for shell in self._shells:
                shell.assemble()  # It tells PETSc that the matrix has changed.
        self.solver.set_matrix(self._shells[0])


class Transfer(Shell):
    """Trilinear interpolation from a coarser grid, as a shell matrix: 0 off the `free` nodes."""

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
