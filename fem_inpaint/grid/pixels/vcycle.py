"""The Dirichlet problem of a `Stencil`, as a PETSc shell matrix with a multigrid shell.

The cycle is the one that `-pc_type mg` gives: Galerkin operators and Gauss–Seidel sweeps. But its
large levels stay stencils, which is several times quicker and takes a fifth of the memory.
"""

import logging
import math

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.dirichlet import System
from fem_inpaint.core.solve.petsc_solver import Solver
from fem_inpaint.grid.pixels.coarsening import Transfer, galerkin, interpolate, restrict
from fem_inpaint.grid.pixels.multigrid import GEOMETRIC, GridSolver, Subdivision, linear, quadratic
from fem_inpaint.grid.pixels.rows import GHOSTS, Strip
from fem_inpaint.grid.pixels.stencil import Stencil, combine, gauss_seidel, read_only
from fem_inpaint.runtime.arrays import Floats, Mask
from fem_inpaint.runtime.petsc_objects import Shell

_SAFETY = 4
_ASSEMBLED_BELOW = 1600  # Nodes. From here down, PETSc's multigrid takes over.


class _Assembled:
    """The first level that is small, or that is cut too thinly between the ranks."""

    def __init__(self, A: Stencil, subdivide: Subdivision) -> None:
        self._A, self._subdivide, self.x = A, subdivide, Strip(A.nodes, A.width)

    def update(self) -> None:
        one_cycle = {**GEOMETRIC, "ksp_type": "preonly"}
        nodes = self._A.nodes
        self._solver = GridSolver(nodes, "coarse", one_cycle, 0.5, self._subdivide, private=True)
        self._solver.log_level = logging.DEBUG  # It runs in every iteration of another solver.
        self._solver.set_matrix(self._A.assembled())

    def cycle(self, b: Floats) -> None:
        self.x.own[:] = self._solver.correction(b)


class _Level(Shell):
    """One grid, and through `below` all the coarser ones."""

    def __init__(self, A: Stencil, subdivide: Subdivision) -> None:
        nodes, coarse, size = A.nodes, A.nodes.coarser(), 2 * A.reach + 1
        self.A, self._P = A, Transfer.of(subdivide, nodes.shape, nodes.rows)
        self.x, self.free, self._residual = A.scratch, A.free, Strip(nodes, A.width)
        self._table, self._b = Strip(coarse, size, size, (A.width + 1) // 2), np.empty(coarse.size)
        C = Stencil(coarse, self._table.padded, np.arange(len(self._table.padded)))
        large = coarse.total >= _ASSEMBLED_BELOW and coarse.are_thick()
        self._below: _Level | _Assembled = (_Level if large else _Assembled)(C, subdivide)

    def update(self) -> None:
        """Make the coarse operators for the present `free` nodes."""
        tall = np.empty(self.A.weights.table.shape[1:])
        galerkin(self._P, self.A.weights, self.free.flat, self._table.padded, tall)
        self._table.exchange(2)
        self._below.update()

    def cycle(self, b: Floats) -> None:
        """Put an approximation of A⁻¹ b into `x`. Opposite sweeps keep it symmetric."""
        A, x, free, below = self.A, self.x, self.free.flat, self._below
        b = read_only(b)
        x.padded[:GHOSTS] = x.padded[:, : A.reach] = 0
        gauss_seidel(A.weights, free, x.flat, b, 1)
        x.exchange(A.reach)
        combine(A.weights, free, x.flat, 1.0, b, -1.0, self._residual.own)
        self._residual.exchange(2)
        restrict(self._P, self._residual.flat, self._b, A.width)
        below.cycle(self._b)
        below.x.exchange(1)
        interpolate(self._P, below.x.flat, free, x.flat, A.width)
        x.exchange(A.reach)
        gauss_seidel(A.weights, free, x.flat, b, -1)

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self.cycle(b.array_r)
        x.array[:] = self.x.own


class StencilSystem(System):
    """Solves like `DirichletSystem`. A stencil that reaches two pixels is of fourth order."""

    def __init__(self, A: Stencil, name: str, rtol: float) -> None:
        self._level = _Level(A.fixable(), linear if A.reach == 1 else quadratic)
        super().__init__(A.nodes, Solver(A.nodes, name, {}, rtol, preconditioner=self._level))
        self.solver.label = "multigrid on stencils"
        self.solver.set_matrix(A.nodes.shell(self._level.A))

    def solve(self, b: Floats, x: Floats, scale: float) -> None:
        residual = np.empty_like(x)
        self._level.A.combine(x, 1.0, b, -1.0, residual)
        x += self.solver.correction(residual, scale)

    def fill(self, x: Floats, tolerance: float) -> None:
        def settled() -> bool:
            error = self._level.x.own  # The cycle's estimate. It is up to 2.3 times too small.
            return bool(_SAFETY * self.nodes.max(max(error.max(), -error.min())) <= tolerance)

        # The shell's rows of the free nodes keep their couplings to the fixed ones, so CG can
        # work on `x` itself. That saves the vectors of a residual and a correction.
        early = (tolerance * math.sqrt(self.nodes.total), settled) if tolerance else None
        self.solver.improve(np.zeros(len(x)), x, early)

    def _set_up(self, mask: Mask) -> None:
        self._level.free.own[:] = ~mask
        self._level.free.exchange(GHOSTS)
        self._level.update()
