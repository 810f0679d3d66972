"""The space of a picture or a volume."""

from mpi4py import MPI

import numpy as np

from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.grid.space import GridSpace
from fem_inpaint.io.image.geometry import Volume


def grid_space(shape: tuple[int, ...], volume: Volume | None, comm: MPI.Intracomm) -> GridSpace:
    """If the picture is a `volume`, lengths are in its voxels' shortest side."""
    if volume is None:
        return PixelSpace(shape, comm)
    from fem_inpaint.grid.voxels.grid import Grid
    from fem_inpaint.grid.voxels.space import VoxelSpace  # Images do without SciPy.

    spacing = np.divide(volume.spacing, min(volume.spacing))
    return VoxelSpace(Grid(volume.shape(shape), spacing, comm))
