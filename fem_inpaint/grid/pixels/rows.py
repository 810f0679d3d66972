"""The pixel centres of an image, shared among the ranks in strips of rows."""

from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.runtime.arrays import Floats

GHOSTS = 4
"""Coarsening a stencil that reaches two rows looks this far."""
_TAG = 0x4650


class Rows(IndexMap):
    """This rank's `rows` of an image of `shape`, in raster order."""

    def __init__(self, comm: MPI.Intracomm, shape: tuple[int, int], rows: range) -> None:
        super().__init__(comm, len(rows) * shape[1], shape)
        self.shape, self.rows = shape, rows

    def coarser(self) -> "Rows":
        """Every second row and column. A row stays on its rank."""
        height, width, start, stop = map(half, (*self.shape, self.rows.start, self.rows.stop))
        return Rows(self.comm, (height, width), range(start, stop))

    def are_thick(self) -> bool:
        """Whether each rank's ghost rows belong to the next rank. Collective."""
        return self.comm.size == 1 or not self.any(len(self.rows) < GHOSTS)


def half(length: int) -> int:
    return (length + 1) // 2


def centres(rows: range, height: int, width: int) -> Floats:
    x, y = np.meshgrid(np.arange(width, dtype=float), height - 1.0 - np.array(rows))
    return np.column_stack([x.ravel(), y.ravel()])


class Strip:
    """An array for this rank's image rows, with `GHOSTS` of its neighbours' on either side."""

    def __init__(self, nodes: Rows, *shape: int, dtype: Any = float) -> None:
        self._comm = nodes.comm
        self.padded: NDArray[Any] = np.zeros((len(nodes.rows) + 2 * GHOSTS, *shape), dtype)
        self.flat = self.padded.reshape(-1)
        self.own = self.padded[GHOSTS:-GHOSTS].reshape(-1)

    def exchange(self, depth: int) -> None:
        """Bring `depth` ghost rows up to date. Every rank must own that many."""
        comm, rows, end = self._comm, self.padded, len(self.padded) - GHOSTS
        if comm.size > 1:
            up = comm.rank - 1 if comm.rank > 0 else MPI.PROC_NULL
            down = comm.rank + 1 if comm.rank + 1 < comm.size else MPI.PROC_NULL
            top, above = rows[GHOSTS : GHOSTS + depth], rows[GHOSTS - depth : GHOSTS]
            comm.Sendrecv(top, up, _TAG, rows[end : end + depth], down, _TAG)
            comm.Sendrecv(rows[end - depth : end], down, _TAG, above, up, _TAG)
