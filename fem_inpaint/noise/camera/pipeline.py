"""A simulated camera pipeline, to make noise like a real one's.

Photon and read noise on a Bayer mosaic pass through demosaicing, a colour matrix and a tone
curve. Only the noise is demosaiced, so the picture under it stays as sharp as it was.
"""

import numpy as np

from fem_inpaint.runtime.arrays import Floats

_GAMMA = 2.2
_TOE = 0.003
"""Light added before the tone curve, whose slope would otherwise be infinite at black."""
_READ_NOISE = 0.01
"""The light whose photon noise equals the read noise."""
_BAYER = np.array([[0, 1], [1, 2]])
_COLOUR_MATRIX = np.array([[1.5, -0.4, -0.1], [-0.2, 1.4, -0.2], [0, -0.4, 1.4]])


def add_camera_noise(values: Floats, sigma: float, random: np.random.Generator) -> Floats:
    """(H, W, 1 or 3) values with noise whose root mean square is `sigma`."""
    height, width, channels = values.shape
    light = (1 + _TOE) * np.broadcast_to(values, (height, width, 3)) ** _GAMMA
    colour = _BAYER[np.arange(height)[:, None] % 2, np.arange(width) % 2]
    mosaic = colour[..., None] == np.arange(3)
    raw = np.sqrt(light + _READ_NOISE) * random.standard_normal((height, width, 1))
    noise = _blurred(raw * mosaic) / np.maximum(_blurred(1.0 * mosaic), 1) @ _COLOUR_MATRIX.T
    noise *= (light + _TOE) ** (1 / _GAMMA - 1)  # The slope of the tone curve.
    if channels == 1:
        noise = noise.mean(axis=2, keepdims=True)
    return values + sigma / np.sqrt(np.square(noise).mean()) * noise


def _blurred(x: Floats) -> Floats:
    """`x` convolved with 1, 2, 1 along both axes: bilinear interpolation, once normalised."""
    x = np.pad(x, [(1, 1), (1, 1), (0, 0)])
    x = x[:-2] + 2 * x[1:-1] + x[2:]
    return x[:, :-2] + 2 * x[:, 1:-1] + x[:, 2:]
