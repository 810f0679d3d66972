"""What the channels of an (H, W, C) array mean."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def has_alpha(channels: int) -> bool:
    """Whether the last of so many channels is opacity."""
    return channels in (2, 4)


def colours(pixels: NDArray[Any]) -> NDArray[Any]:
    """A view of (H, W, C) pixels without their alpha channel."""
    return pixels[..., :-1] if has_alpha(pixels.shape[2]) else pixels


def merge_grey(pixels: NDArray[Any]) -> NDArray[Any]:
    """(H, W, C) pixels with one channel in place of red, green and blue if those are equal."""
    if pixels.shape[2] >= 3 and all(np.array_equal(pixels[..., 2], pixels[..., c]) for c in (0, 1)):
        return pixels[..., 2:]
    return pixels
