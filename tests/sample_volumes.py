"""Small volumes for tests."""

import numpy as np


def blobs(*shape):
    """A smooth background and a slanted edge, in [0, 1]."""
    z, y, x = np.indices(shape) / max(shape)
    return (
        0.25
        + 0.2 * np.sin(3 * z + 5 * y) * np.cos(4 * x)
        + 0.5 / (1 + np.exp(30 * (z + x - y - 0.3)))
    )


def scattered(shape, density=0.1):
    return np.random.default_rng(0).random(shape) < density
