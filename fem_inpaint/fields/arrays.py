"""The points or the cells of a mesh that one process holds as arrays."""

from mpi4py import MPI

import numpy as np

from fem_inpaint.fields import lattice as lattices
from fem_inpaint.fields.format.nodes import Lattice
from fem_inpaint.fields.lattice import Box
from fem_inpaint.io.results.grid import CELLS, POINTS, Grid
from fem_inpaint.runtime.arrays import Integers


class Group:
    """The `Cloud` of one group of a `grid`. A file keeps their numbers, so those break ties."""

    def __init__(self, grid: Grid, group: int) -> None:
        self.comm, self._of_points = MPI.COMM_SELF, group == POINTS
        points = np.pad(grid.points.astype(float), ((0, 0), (0, 3 - grid.points.shape[1])))
        self.box = Box.around(self.comm, points)
        self.x = self._points = points - self.box.low
        self._blocks = [cells for _, cells in grid.groups[group or CELLS]]
        if not self._of_points:
            sums = (sum(self._points[column] for column in c.T) / c.shape[1] for c in self._blocks)
            self.x = np.concatenate(list(sums))

    def lattice(self) -> Lattice:
        """Only solid cells say how slender the mesh is: a surface may just be nearly flat."""
        cells, dimension = max(self._blocks, key=len), np.count_nonzero(self.box.span)
        edges = self._points[cells[0]] - self._points[cells[0, 0]]
        solid = np.linalg.matrix_rank(edges, tol=1e-9 * np.abs(edges).max()) == dimension
        stretches = lattices.stretches(self.comm, self.box, self._points, cells if solid else None)
        return Lattice(stretches, (0, 0, 0))

    def tie_breakers(self, lattice: Lattice, way: int) -> Integers:
        return np.arange(len(self.x), dtype=np.uint64)

    def links(self, numbers: Integers) -> tuple[Integers, Integers]:
        """Cells link points, and points link cells."""
        points = np.concatenate([cells.ravel() for cells in self._blocks])
        widths = np.concatenate([np.full(len(cells), cells.shape[1]) for cells in self._blocks])
        cells = np.repeat(np.arange(len(widths)), widths)
        return (numbers[points], cells) if self._of_points else (numbers[cells], points)
