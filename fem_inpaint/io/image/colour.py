"""The luma–chroma basis in which colour is quantised.

Its columns are orthogonal, so the squared error in RGB is a weighted sum over luma and
chroma, and of nearly equal length, so one step suits all three. They are integers over
`DENOMINATOR`, so a decoder needs no rounding. Grey and alpha pass through unchanged.
"""

import numpy as np

from fem_inpaint.runtime.arrays import Floats, Integers

DENOMINATOR = 4

_COLOUR = [[4, 5, -3], [4, 0, 6], [4, -5, -3]]


def basis(channels: int) -> Integers:
    """The matrix that takes components to `DENOMINATOR` times the image's channels."""
    matrix = DENOMINATOR * np.eye(channels, dtype=np.int64)
    if channels >= 3:
        matrix[:3, :3] = _COLOUR
    return matrix


def error_weights(channels: int) -> Floats:
    """What a unit error in each component adds to the squared error over all channels."""
    return np.sum((basis(channels) / DENOMINATOR) ** 2, axis=0)


def to_components(pixels: Floats) -> Floats:
    """Luma, chroma and alpha of `pixels`, whose last axis holds the channels."""
    channels = pixels.shape[-1]
    return pixels @ (basis(channels) / DENOMINATOR / error_weights(channels))
