"""Sparse matrices on the pixel grid, built by repeating the pattern of one image row."""

from collections.abc import Iterable
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from fem_inpaint.runtime.arrays import Floats, Integers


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
