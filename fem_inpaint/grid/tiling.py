"""Matrices on a grid whose rows repeat: from a dense patch, and to a sparse PETSc matrix."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.petsc_options import UsersOptions
from fem_inpaint.runtime.arrays import Floats, Integers

PATCH = 5
"""The side of the smallest grid that has a node of every kind, for a reach of two nodes."""


def twins(length: int) -> Integers:
    """For each index along one direction, the index of the patch node of the same kind."""
    index = np.arange(length)
    if length <= PATCH:
        return index
    return np.maximum(np.minimum(index, PATCH // 2), index - length + PATCH)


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
