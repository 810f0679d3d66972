"""A lumped mass that favours neither diagonal of an image."""

import numpy as np

from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Floats


def even_areas(space: Space) -> Floats:
    """`space.areas`, but on pixels the mean over both ways to cut the squares into triangles.

    The two differ only at the corners of the image.
    """
    if space.grid is None or space.nodes.rows is None or min(space.grid) == 1:
        return space.areas
    rows = space.areas.reshape(-1, space.grid[1])
    return np.ravel(rows + rows[:, ::-1]) / 2
