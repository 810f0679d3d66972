"""What a decoder returns, and the conventions that several formats share."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.errors import InputError, InputWarning

EXIF_ORIENTATION = 0x0112


@dataclass(frozen=True)
class Raster:
    """Samples as a file holds them: grey or RGB, then straight alpha if there is any."""

    samples: NDArray[Any]
    white: int | None = None
    """The largest integer sample, if the file declares one that its type does not imply."""
    orientation: int = 1
    """The EXIF code of the turn that makes the samples upright."""
    images: int = 1
    """Pages or frames in the file. The samples are those of the first."""

    def upright(self) -> NDArray[Any]:
        """An (H, W, C) view of the samples as a viewer shows them."""
        samples = np.atleast_3d(self.samples)
        if self.orientation in (5, 6, 7, 8):
            samples = samples.swapaxes(0, 1)
        if self.orientation in (2, 3, 6, 7):
            samples = samples[:, ::-1]
        if self.orientation in (3, 4, 7, 8):
            samples = samples[::-1]
        return samples


def exif_orientation(block: bytes | None) -> int:
    """The orientation in an EXIF block. Like viewers, we read on if the block is damaged."""
    if not block:
        return 1
    from PIL import Image

    try:
        exif = Image.Exif()
        exif.load(block)
        return int(exif.get(EXIF_ORIENTATION, 1))
    except Exception:
        return 1


def cmyk_to_rgb(inks: NDArray[Any], white: int) -> NDArray[Any]:
    """R = (1 - C)(1 - K), and so on, in the type of `inks`."""
    warnings.warn("CMYK is converted to RGB without a colour profile", InputWarning, stacklevel=2)
    return rounded_like(inks, (white - inks[..., :3]) * (1 - inks[..., 3:4] / white), white)


def rounded_like(samples: NDArray[Any], values: NDArray[Any], white: int) -> NDArray[Any]:
    """`values`, computed from `samples`, back in their type."""
    if samples.dtype.kind == "f":
        return values
    return np.rint(values.clip(0, white)).astype(samples.dtype)


def truncated() -> InputError:
    """The error for a file that ends before its pixels do."""
    return InputError("the file is truncated")


def quantise(values: NDArray[Any], bits: int) -> Integers:
    """The nearest 8- or 16-bit samples to values in [0, 1]."""
    scaled = values * (2**bits - 1)
    return np.rint(scaled, out=scaled).astype(f"uint{bits}", order="C")
