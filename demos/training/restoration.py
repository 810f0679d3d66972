"""The weights of the restoration network, by least squares on patches of decoded pictures."""

import itertools

import numpy as np

from demos.training.descent import Descent
from fem_inpaint.pictures.adaptive.texture import restoration
from fem_inpaint.pictures.adaptive.texture.layers import Layers
from fem_inpaint.pictures.adaptive.texture.restoration import (
    FEATURES,
    LARGEST_VALUE,
    PLACES,
    neighbourhoods,
)
from fem_inpaint.runtime.arrays import Floats, Integers

WIDTHS = (FEATURES, 16, 16, 16, 12)
_SIDE, _PATCHES, _RATE = 24, 8, 4e-3
_SCALE, _HIDDEN_SCALE = 64, 2 * LARGEST_VALUE
"""What the descent takes for 1: in features and errors, and between the stages."""

Pair = tuple[Integers, Integers]
"""The features of each square, and its errors."""


def pair(layers: Layers, f: Floats) -> Pair:
    planes, (height, width, channels) = layers.unrestored(), layers.shape
    seen = restoration.features(planes, layers.texture[0], layers.blocks, layers.ends, 0)
    error = np.zeros((3, height // 2, 2, width // 2, 2))
    error[:channels].flat = layers.scale * f - planes[:, :height, :width]
    squares = error.transpose(0, 2, 4, 1, 3).reshape(12, height // 2, width // 2)
    return seen[:, : height // 2, : width // 2].astype(np.int16), np.rint(squares).astype(np.int16)


def train(pairs: list[Pair], steps: int, widths: tuple[int, ...] = WIDTHS) -> list[Integers]:
    random = np.random.default_rng(0)
    matrices = [
        random.normal(0, 0.35 / given**0.5, (made, 4 * given + 1)).astype(np.float32)
        for given, made in itertools.pairwise(widths)
    ]
    matrices[-1] *= 0.01
    descents = [Descent(matrix) for matrix in matrices]
    for step in range(steps):
        rate = _RATE * min(step / 100, 1, 1.3 * (1 - step / steps))
        gradients = _gradients(matrices, *_batch(pairs, random))
        for descent, gradient in zip(descents, gradients, strict=True):
            descent.step(gradient, rate)
    scales = [_SCALE, *[_HIDDEN_SCALE] * (len(matrices) - 1), _SCALE]
    for matrix, (given, made) in zip(matrices, itertools.pairwise(scales), strict=True):
        matrix[:, :-1] *= made / given
        matrix[:, -1] = made * matrix[:, -1] + 0.5  # The half makes the filter's floor a rounding.
    return [np.rint(2**PLACES * matrix).astype(np.int32) for matrix in matrices]


def _batch(pairs: list[Pair], random: np.random.Generator) -> tuple[Floats, Floats]:
    """Patches, one below the other."""
    patches = []
    for index in random.integers(len(pairs), size=_PATCHES):
        y, x = random.integers(np.array(pairs[index][0].shape[1:]) - _SIDE + 1)
        patches.append([planes[:, y : y + _SIDE, x : x + _SIDE] for planes in pairs[index]])
    seen, errors = (np.stack(part, axis=1, dtype=np.float32) for part in zip(*patches, strict=True))
    # A negative is as good a picture, and it doubles the examples.
    signs = random.choice(np.array([-1, 1], np.float32), (_PATCHES, 1, 1))
    seen[4:] *= signs
    return seen / _SCALE, errors * (signs / _SCALE)


def _gradients(matrices: list[Floats], seen: Floats, errors: Floats) -> list[Floats]:
    """Of the squared error that remains, where a patch holds all that the filter looks at."""
    values, inputs = seen.reshape(FEATURES, -1), []
    for matrix in matrices:
        inputs.append(neighbourhoods(values, _SIDE))
        values = matrix @ inputs[-1]
        if matrix is not matrices[-1]:
            values.clip(-0.5, 0.5, out=values)
    margin, inner = len(matrices) // 2, _SIDE - len(matrices)
    made = np.pad(values, ((0, 0), (0, seen[0].size - values.shape[1]))).reshape(errors.shape)
    slope = np.zeros_like(errors)
    slope[..., :inner, :inner] = (
        made[..., :inner, :inner] - errors[..., margin:-margin, margin:-margin]
    )
    slope, gradients = slope.reshape(len(errors), -1)[:, : values.shape[1]], list[Floats]()
    for matrix, given in zip(matrices[::-1], inputs[::-1], strict=True):
        gradients.append(slope @ given.T)
        if matrix is not matrices[0]:
            parts = matrix[:, :-1].T @ slope
            parts *= np.abs(given[:-1]) < 0.5
            parts = parts.reshape(4, -1, given.shape[1])
            slope = np.zeros((parts.shape[1], given.shape[1] + _SIDE + 1), np.float32)
            for part, start in zip(parts, (0, 1, _SIDE, _SIDE + 1), strict=True):
                slope[:, start : start + given.shape[1]] += part
    return gradients[::-1]
