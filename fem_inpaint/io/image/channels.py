"""What the channels of an (H, W, C) array mean."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray


def has_alpha(channels: int) -> bool:
    """Whether the last of so many channels is alpha, unless the source says otherwise."""
    return channels in (2, 4)


def colours(pixels: NDArray[Any]) -> NDArray[Any]:
    """A view of (H, W, C) pixels without their alpha channel."""
    return pixels[..., :-1] if has_alpha(pixels.shape[2]) else pixels


def equal_bands(array: NDArray[Any]) -> list[slice]:
    """The runs of consecutive channels that are equal."""
    count = array.shape[2]
    cuts = [c for c in range(1, count) if not np.array_equal(array[..., c - 1], array[..., c])]
    return [slice(start, stop) for start, stop in pairwise([0, *cuts, count])]


def merge_grey(pixels: NDArray[Any]) -> NDArray[Any]:
    """(H, W, C) pixels with one channel in place of red, green and blue if those are equal."""
    if pixels.shape[2] in (3, 4) and len(equal_bands(pixels[..., :3])) == 1:
        return pixels[..., 2:]
    return pixels
