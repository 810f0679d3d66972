"""The points, cells or rows of a dataset as the predictor's nodes, on one process."""

from mpi4py import MPI

import numpy as np

from fem_inpaint.fields import lattice as lattices
from fem_inpaint.fields.format.nodes import Lattice
from fem_inpaint.fields.lattice import Box
from fem_inpaint.io.model.dataset import Association, Grid
from fem_inpaint.runtime.arrays import Floats, Integers

_FARTHEST = 1e199


def cloud_of(grid: Grid, association: int, rows: int) -> "GridCloud":
    """The nodes of an array that has so many `rows`."""
    if association == Association.FIELD:
        return BoxCloud((1, 1, rows))
    return BoxCloud(grid.shape(association)) if grid.structured else CellCloud(grid, association)


class GridCloud:
    """A `Cloud` whose nodes keep their numbers in a file, so that those break ties."""

    def __init__(self, points: Floats) -> None:
        self.comm = MPI.COMM_SELF
        self.box = Box.around(self.comm, points)
        self._points = points - self.box.low
        self.x: Floats = self._points

    def lattice(self) -> Lattice:
        return Lattice(lattices.stretches(self.comm, self.box, self._points, None), (0, 0, 0))

    def tie_breakers(self, lattice: Lattice, way: int) -> Integers:
        return np.arange(len(self.x), dtype=np.uint64)

    def links(self, numbers: Integers) -> tuple[Integers, Integers]:
        raise NotImplementedError


class CellCloud(GridCloud):
    """The points, or the centres of the cells, of an unstructured grid."""

    def __init__(self, grid: Grid, association: int) -> None:
        points = np.nan_to_num(grid.points.astype(float)).clip(-_FARTHEST, _FARTHEST)
        super().__init__(np.pad(points, ((0, int(not len(points))), (0, 3 - points.shape[1]))))
        self._grid, self._of_points = grid, association == Association.POINTS
        self._cells = np.repeat(np.arange(len(grid.cell_sizes)), grid.cell_sizes)
        if not self._of_points:
            count = len(grid.cell_sizes)
            sums = [np.bincount(self._cells, x[grid.connectivity], count) for x in self._points.T]
            self.x = np.column_stack(sums) / np.maximum(grid.cell_sizes, 1)[:, None]

    def lattice(self) -> Lattice:
        """Only solid cells say how slender the mesh is: a surface may just be nearly flat."""
        sizes = self._grid.cell_sizes
        usual = np.bincount(sizes, minlength=1).argmax()
        if usual < 2:
            return super().lattice()
        cells = self._grid.connectivity[np.repeat(sizes == usual, sizes)].reshape(-1, usual)
        edges = self._points[cells[0]] - self._points[cells[0, 0]]
        rank = np.linalg.matrix_rank(edges, tol=1e-9 * np.abs(edges).max())
        if rank != np.count_nonzero(self.box.span):
            return super().lattice()
        return Lattice(lattices.stretches(self.comm, self.box, self._points, cells), (0, 0, 0))

    def links(self, numbers: Integers) -> tuple[Integers, Integers]:
        """Cells link points, and points link cells."""
        points, cells = self._grid.connectivity, self._cells
        return (numbers[points], cells) if self._of_points else (numbers[cells], points)


class BoxCloud(GridCloud):
    """The entries of an array of shape (Z, Y, X), at their indices."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__(np.indices(shape, float).reshape(3, -1)[::-1].T)
        self._shape = shape

    def links(self, numbers: Integers) -> tuple[Integers, Integers]:
        """A link joins two neighbours along an axis."""
        lines = (np.moveaxis(numbers.reshape(self._shape), axis, 0) for axis in range(3))
        pairs = np.concatenate([np.c_[line[:-1].ravel(), line[1:].ravel()] for line in lines])
        return pairs.ravel(), np.arange(pairs.size) // 2
