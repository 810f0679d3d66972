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


def tile(patch: Floats, shape: tuple[int, int], rows: range, comm: MPI.Intracomm) -> PETSc.Mat:
    """The matrix of an image, from the dense matrix `patch` of an image of at most 3×3 pixels.

    A node's row depends only on whether it is first, inner or last in each direction, and
    the patch has one node of each of these nine kinds.
    """
    height, width = shape
    patch_height, patch_width = min(height, 3), min(width, 3)
    patch_row, patch_column = np.divmod(np.arange(len(patch)), patch_width)
    twin_column = _twins(width)
    columns = patch_row * width + patch_column + (np.arange(width) - twin_column)[:, None]
    bands = [Band.of(columns, patch[i * patch_width + twin_column]) for i in range(patch_height)]
    twin_row = _twins(height)
    layout = (len(rows) * width, height * width)
    moved = ((bands[twin_row[row]], int(row - twin_row[row]) * width) for row in rows)
    return stack(moved, (layout, layout), comm)


def _twins(length: int) -> Integers:
    """For each index along one direction, the index of the patch node of the same kind."""
    twins = np.ones(length, int)
    twins[0], twins[-1] = 0, min(length, 3) - 1
    return twins
