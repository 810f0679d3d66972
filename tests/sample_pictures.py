"""Small test images."""

import numpy as np
import skimage.data


def photograph(height=24, width=37, colour=False):
    """A non-square piece of a photograph, in eight bits, so that criteria have exact ties."""
    piece = skimage.data.astronaut()[60 : 60 + 3 * height : 3, 150 : 150 + 3 * width : 3]
    return np.ascontiguousarray(piece if colour else piece[..., 1])
