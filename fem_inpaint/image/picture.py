"""The one form in which the rest of the package sees an image."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fem_inpaint.image.scaling import to_unit_range
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.limits import check_pixels


@dataclass(frozen=True, eq=False)
class Picture:
    """Values in [0, 1], and the precision that they came with."""

    pixels: Floats
    """Float64, C-contiguous, (H, W, C): C = 1 is grey, 2 grey and alpha, 3 RGB, 4 RGBA."""
    depth: int
    """Bits per sample: 8 or 16."""

    @property
    def array(self) -> Floats:
        """The pixels as users hold them: (H, W) for grey, otherwise (H, W, C)."""
        return self.pixels[..., 0] if self.pixels.shape[2] == 1 else self.pixels

    def with_colours(self, values: Floats) -> "Picture":
        """The picture of `values`, clipped, with the alpha channel of this one."""
        pixels = self.pixels.copy()
        np.clip(values, 0, 1, out=colours(pixels))
        return Picture(pixels, self.depth)


def as_picture(image: ArrayLike | Picture) -> Picture:
    """A copy of an (H, W) or (H, W, C) array, scaled by the rules of `to_unit_range`."""
    if isinstance(image, Picture):
        return image
    try:
        samples = np.asarray(image)
    except ValueError:
        raise InputError("an image must be a rectangular array of numbers") from None
    check_layout(samples.shape, samples.dtype)
    return Picture(*to_unit_range(np.atleast_3d(samples)))


def check_layout(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    """Refuse an array that cannot be an image, without touching its data."""
    if dtype.kind not in "biuf":
        raise InputError(f"an image must be an array of real numbers, not of {dtype.name}")
    if len(shape) not in (2, 3) or (len(shape) == 3 and shape[2] > 4):
        raise InputError(f"an image must have shape (H, W) or (H, W, 1 to 4), not {shape}")
    if min(shape) < 1:
        raise InputError(f"the image is empty: its shape is {shape}")
    check_pixels(*shape[:2])


def has_alpha(channels: int) -> bool:
    """Whether the last of so many channels is opacity."""
    return channels in (2, 4)


def colours(pixels: NDArray[Any]) -> NDArray[Any]:
    """A view of (H, W, C) pixels without their alpha channel."""
    return pixels[..., :-1] if has_alpha(pixels.shape[2]) else pixels


def drop_opaque(pixels: Floats) -> Floats:
    """(H, W, C) pixels without their alpha channel, unless that is in use."""
    if has_alpha(pixels.shape[2]) and pixels[..., -1].min() == 1:
        return np.ascontiguousarray(colours(pixels))
    return pixels


def merge_grey(pixels: NDArray[Any]) -> NDArray[Any]:
    """(H, W, C) pixels with one channel in place of red, green and blue if those are equal."""
    if pixels.shape[2] >= 3 and all(np.array_equal(pixels[..., 2], pixels[..., c]) for c in (0, 1)):
        return pixels[..., 2:]
    return pixels
