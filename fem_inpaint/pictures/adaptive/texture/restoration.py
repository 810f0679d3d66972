"""The restoration filter: a small convolutional network against blocking, ringing and facets.

It works on squares of 2×2 pixels. Each of its stages is a convolution over 2×2 neighbouring
squares, and all but the last clip their output. Every number is a small multiple of 2⁻⁸, so
single precision never rounds, in whatever order BLAS adds. `demos/training` makes the weights.
"""

from functools import cache
from pathlib import Path

import numpy as np

from fem_inpaint.pictures.adaptive.texture.cosines import owners
from fem_inpaint.runtime.arrays import Floats, Integers

WEIGHTS = Path(__file__).with_name("restoration.npz")
FEATURES, PLACES = 20, 8
LARGEST_FEATURE, LARGEST_VALUE = 255, 127
_STRIP = 1 << 13
"""Squares at a time, so that the stages work in the processor's cache."""


@cache
def stages() -> list[Floats]:
    """The weights of each convolution, as a matrix whose last column is the bias."""
    with np.load(WEIGHTS) as file:
        return [file[name].astype(np.float32) / 2**PLACES for name in sorted(file)]


def features(
    picture: Floats, texture: Integers, blocks: Integers, ends: Integers, margin: int
) -> Floats:
    """The network's input channels for each square, with a `margin` of zeros.

    `picture` holds the planes of luma and any chroma, and `texture` that of luma's second layer.
    """
    rows, columns = texture.shape[0] // 2, texture.shape[1] // 2
    framed = np.zeros((FEATURES, rows + 2 * margin, columns + 2 * margin), np.float32)
    inputs = framed[:, margin : margin + rows, margin : margin + columns]
    _draw_blocks(blocks, ends, inputs[:4])
    planes: list[Floats | Integers] = [texture, *picture]
    for index, plane in enumerate(planes, start=1):
        inputs[4 * index : 4 * index + 4] = _details(plane)
    return framed


def _details(plane: Floats | Integers) -> Integers:
    """The Haar transform of each square, with the sum set against those of its four neighbours."""
    whole = plane.astype(np.int32, copy=False)
    total, rise = whole[::2] + whole[1::2], whole[::2] - whole[1::2]
    sums = np.pad(total[:, ::2] + total[:, 1::2], 1, "edge")
    details = np.empty((4, len(total), plane.shape[1] // 2), np.int32)
    details[0] = sums[1:-1, 1:-1] - (
        sums[:-2, 1:-1] + sums[2:, 1:-1] + sums[1:-1, :-2] + sums[1:-1, 2:] >> 2
    )
    np.subtract(total[:, ::2], total[:, 1::2], out=details[1])
    np.add(rise[:, ::2], rise[:, 1::2], out=details[2])
    np.subtract(rise[:, ::2], rise[:, 1::2], out=details[3])
    details >>= 2
    return details.clip(-LARGEST_FEATURE, LARGEST_FEATURE, out=details)


def _draw_blocks(blocks: Integers, ends: Integers, maps: Floats) -> None:
    """Mark the upper and left edges of the blocks, their sizes, and how far their levels reach."""
    owner, sides = owners(blocks, 2 * maps.shape[1], 2 * maps.shape[2]), blocks[:, 2:].sum(axis=1)
    maps[0, 2::2] = (64 * (owner[1:] != owner[:-1])).repeat(2, 1)
    maps[1, :, 2::2] = (64 * (owner[:, 1:] != owner[:, :-1])).repeat(2, 0)
    for index, values in ((2, 512 // sides), (3, 128 * ends // sides)):
        maps[index] = values.astype(np.float32)[owner].repeat(2, 1).repeat(2, 0)


def neighbourhoods(values: Floats, stride: int) -> Floats:
    """im2col: four shifted copies of `values`, whose rows have `stride` squares, and then ones."""
    count, length = len(values), values.shape[1] - stride - 1
    stacked = np.empty((4 * count + 1, length), np.float32)
    for index, start in enumerate((0, 1, stride, stride + 1)):
        stacked[index * count : (index + 1) * count] = values[:, start : start + length]
    stacked[-1] = 1
    return stacked


def correction(picture: Floats, texture: Integers, blocks: Integers, ends: Integers) -> Floats:
    """The network's output, which is to be added to the planes of `picture`."""
    *hidden, last = stages()
    margin, (channels, height, width) = len(stages()) // 2, picture.shape
    inputs = features(picture, texture, blocks, ends, margin)
    stride = inputs.shape[2]
    result, rows = np.empty(picture.shape, np.float32), max(_STRIP // stride, 16)
    for top in range(0, height // 2, rows):
        values = inputs[:, top : top + rows + 2 * margin].reshape(FEATURES, -1)
        for matrix in hidden:
            values = matrix @ neighbourhoods(values, stride)
            np.floor(values.clip(-LARGEST_VALUE, LARGEST_VALUE, out=values), out=values)
        strip = result[:, 2 * top : 2 * (top + rows)]
        squares = np.empty((4 * channels, strip.shape[1] // 2 * stride), np.float32)
        outputs = last[: 4 * channels] @ neighbourhoods(values, stride)
        np.floor(outputs, out=squares[:, : -2 * margin])
        for place in range(4):
            samples = squares[place::4].reshape(channels, -1, stride)
            strip[:, place // 2 :: 2, place % 2 :: 2] = samples[..., : width // 2]
    return result
