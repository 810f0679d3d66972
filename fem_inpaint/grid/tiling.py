"""Matrices on a grid whose rows repeat: from a dense patch, and to a sparse PETSc matrix."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.solve.petsc_options import UsersOptions
from fem_inpaint.runtime.arrays import Floats, Integers

PATCH = 5
"""The side of the smallest grid that has a node of every kind, for a reach of two nodes."""


class Tiles:
    """The context of a shell matrix on a grid, whose lines of nodes are of a few `kinds`.

    `table[kinds[n], k, x]` couples the node x of this rank's nth line to the node whose number is
    higher by `steps[k]`. The middle step is 0. `patch` is the dense matrix that it was tiled from.
    """

    def __init__(
        self, nodes: IndexMap, table: Floats, kinds: Integers, steps: Integers, patch: Floats | None
    ) -> None:
        self.nodes, self.patch, self.width = nodes, patch, table.shape[-1]
        self._table, self._kinds, self._steps = table, kinds, steps

    def getDiagonal(self, _: PETSc.Mat, d: PETSc.Vec) -> None:
        d.array[:] = self.diagonal()

    def diagonal(self) -> Floats:
        return self._table[self._kinds, len(self._steps) // 2].ravel()

    def assembled(self) -> PETSc.Mat:
        """The same matrix, entry by entry, for PETSc's own preconditioners."""
        nodes, kinds = self.nodes, self._kinds.ravel().tolist()
        columns = np.add.outer(np.arange(self.width), self._steps)
        bands = {kind: Band.of(columns, self._table[kind].T) for kind in set(kinds)}
        moved = ((bands[kind], nodes.start + n * self.width) for n, kind in enumerate(kinds))
        return stack(moved, (nodes.layout, nodes.layout), nodes.comm)


def tiled_weights(patch: Floats, extents: tuple[int, ...]) -> tuple[Floats, Integers]:
    """The rows of a `patch` as `table[kind, *offset + 2, x]`, and the kind of each line of a grid.

    A node's row depends only on how near the border is, up to two nodes, in each direction.
    """
    n, small = len(extents), tuple(min(side, PATCH) for side in extents)
    padded = np.pad(patch.reshape(small * 2), [(0, 0)] * n + [(2, 2)] * n)
    windows = sliding_window_view(padded, (PATCH,) * n, tuple(range(n, 2 * n)))
    table = windows[tuple(np.indices(small)) * 2].reshape(-1, small[-1], *(PATCH,) * n)
    kinds = np.ravel_multi_index(np.ix_(*map(_twins, extents[:-1])), small[:-1])
    return np.moveaxis(table, 1, -1).take(_twins(extents[-1]), axis=-1), kinds


def _twins(length: int) -> Integers:
    """For each index along one direction, the index of the patch node of the same kind."""
    index = np.arange(length)
    return np.maximum(np.minimum(index, PATCH // 2), index - max(length - PATCH, 0))


def stencil_of(matrix: PETSc.Mat) -> Any:
    """The stencil behind a shell matrix, or None for a matrix that has entries."""
    return matrix.getPythonContext() if matrix.getType() == "python" else None


def assembled(matrix: PETSc.Mat) -> PETSc.Mat:
    """`matrix` entry by entry, for PETSc's own preconditioners."""
    stencil = stencil_of(matrix)
    return matrix if stencil is None else stencil.assembled()


def wants_own_multigrid(name: str) -> bool:
    """Whether the user's options for a solver rule out our multigrid on stencils."""
    options = UsersOptions(name)
    return options.change_algorithm or options.has("mg_")


def dense(matrix: PETSc.Mat) -> Floats:
    indices = np.arange(matrix.getSize()[0], dtype=PETSc.IntType)
    # An array that petsc4py makes itself gets its shape in a way that NumPy 2.5 warns of.
    return matrix.getValues(indices, indices, np.empty(matrix.getSize()))


def sparse(entries: Floats) -> PETSc.Mat:
    band = Band.of(np.indices(entries.shape)[1], entries)
    return stack([(band, 0)], (entries.shape,) * 2, MPI.COMM_SELF)


class Band(NamedTuple):
    """The matrix rows of one image row: how many entries each has, their columns and values."""

    lengths: Integers
    columns: Integers
    values: Floats

    @classmethod
    def of(cls, columns: Integers, values: Floats) -> "Band":
        """From two arrays of shape (width, most entries in a row). Zeros are left out."""
        kept = values != 0
        return cls(kept.sum(axis=1), columns[kept].astype(PETSc.IntType), values[kept])


def stack(
    bands: Iterable[tuple[Band, int]], sizes: tuple[tuple[int, int], ...], comm: MPI.Intracomm
) -> PETSc.Mat:
    """The matrix whose local rows are the given bands, each moved right by its offset."""
    bands = list(bands)
    starts = np.zeros(sizes[0][0] + 1, PETSc.IntType)
    columns = np.empty(sum(len(band.values) for band, _ in bands), PETSc.IntType)
    values = np.empty(len(columns))
    row = entry = 0
    for band, offset in bands:
        starts[row + 1 : row + 1 + len(band.lengths)] = band.lengths
        np.add(band.columns, offset, out=columns[entry : entry + len(band.values)])
        values[entry : entry + len(band.values)] = band.values
        row, entry = row + len(band.lengths), entry + len(band.values)
    np.cumsum(starts, out=starts)
    return PETSc.Mat().createAIJ(sizes, csr=(starts, columns, values), comm=comm)
