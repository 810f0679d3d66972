"""What a decoder returns and an encoder takes, and the conventions that several formats share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.appearance import MOST_BANDS, Appearance, Bands
from fem_inpaint.io.image.geometry import Volume, is_spacing
from fem_inpaint.io.image.messages import complaints, warn
from fem_inpaint.runtime.arrays import Booleans, Integers
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.limits import check_pixels, check_voxels
from fem_inpaint.runtime.memory import check_memory

OWN_MASK = "fem-inpaint mask: the hole is black"
"""The comment near the start of our own masks, which need no guess at what they mean."""

_TRANSPOSING = (5, 6, 7, 8)
_BYTES_A_VOXEL_SAMPLE = 32  # Any command holds several copies in double precision.


@dataclass(frozen=True)
class Raster:
    """Samples as a file holds them: grey or RGB, then straight alpha or further bands.

    Attributes:
        white: The largest integer sample, if the file declares one that its type does not imply.
        orientation: The EXIF code of the turn that makes the samples upright.
        images: Pages, slices or frames in the file. The samples are those of the first.
        nodata: The sample that the file declares to mean no data.
        missing: True where the file's own mask says that there is no data.
        measured: The file's own numbers and no-data value, where a viewer shows something else.
        loss: In words, what a conversion to RGB with straight alpha has lost.
        unread: The number of bands in the file that could not be read.
        own_mask: Whether the file has the comment `OWN_MASK`.
    """

    samples: NDArray[Any]
    white: int | None = None
    orientation: int = 1
    images: int = 1
    appearance: Appearance = field(default_factory=Appearance)
    nodata: float | None = None
    missing: Booleans | None = None
    measured: tuple[NDArray[Any], float | None] | None = None
    loss: str | None = None
    unread: int = 0
    own_mask: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.upright().shape

    def upright(self) -> NDArray[Any]:
        """An (H, W, C) view of the samples as a viewer shows them."""
        return self.turned(self.samples)

    def as_measured(self) -> "Raster":
        """The raster of the file's own numbers, where a viewer shows something else."""
        if self.measured is None:
            return self
        return replace(self, samples=self.measured[0], nodata=self.measured[1], measured=None)

    def upright_appearance(self) -> Appearance:
        appearance, channels = self.appearance, self.upright().shape[2]
        if channels > 4 and appearance.bands is None:
            appearance = replace(appearance, bands=Bands(channels))
        if self.orientation in _TRANSPOSING and appearance.dpi:
            appearance = replace(appearance, dpi=appearance.dpi[::-1])
        return appearance

    def turned(self, array: NDArray[Any]) -> NDArray[Any]:
        array = np.atleast_3d(array)
        if self.orientation in _TRANSPOSING:
            array = array.swapaxes(0, 1)
        if self.orientation in (2, 3, 6, 7):
            array = array[:, ::-1]
        if self.orientation in (3, 4, 7, 8):
            array = array[::-1]
        return array


def stacked(array: NDArray[Any], volume: Volume, *, rgb: bool = True) -> Raster:
    """The raster of a checked `array`, which may be masked. Three bands may be `rgb`."""
    if not is_spacing(volume.spacing):
        warn(f"the voxel spacing {volume.spacing} is impossible, so the voxels count as cubes")
        volume = replace(volume, spacing=(1.0, 1.0, 1.0), unit="")
    array = array.reshape(array.shape[0] * array.shape[1], array.shape[2], -1)
    count = array.shape[2]
    bands = None if count == 1 or (count == 3 and rgb) else Bands(count)
    return unmasked(array, Appearance(bands=bands, volume=volume))


def unmasked(array: NDArray[Any], appearance: Appearance) -> Raster:
    """The raster of an `array` whose mask, if it has one, marks what is missing."""
    missing = np.ma.getmaskarray(array) if np.ma.is_masked(array) else None
    return Raster(np.asarray(array), appearance=appearance, missing=missing)


def check_array(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    """`check_layout`, for an array that does not say which of its axes holds the bands."""
    if len(shape) == 3 and min(shape[1:]) >= 8 * (shape[0] if shape[0] > 4 else 1):
        raise InputError(
            f"an image has the shape (H, W, C), but {shape} seems to have its bands first: "
            "give np.moveaxis(image, 0, 2), or --volume (volume=True) if they are slices"
        )
    check_layout(shape, dtype)


def check_layout(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    """Refuse an array that cannot be an image, without touching its data."""
    if dtype.kind not in "biuf":
        raise InputError(f"an image must be an array of real numbers, not of {dtype.name}")
    if len(shape) not in (2, 3) or (len(shape) == 3 and shape[2] > MOST_BANDS):
        raise InputError(
            f"an image must have shape (H, W) or (H, W, 1 to {MOST_BANDS}), not {shape}"
        )
    if min(shape) < 1:
        raise InputError(f"the image is empty: its shape is {shape}")
    check_size(*shape)


def check_size(height: int, width: int, bands: int = 1) -> None:
    """Refuse an image that is past the limit, or whose `bands` clearly do not fit in memory."""
    check_pixels(height, width)
    check_memory(
        8 * height * width * (bands if bands > 4 else 1), f"an image of {width}×{height} pixels"
    )


def check_volume(shape: tuple[int, ...], dtype: np.dtype[Any], work: float = 0) -> None:
    """Refuse what cannot be a volume, or has no room for itself and `work` bytes a voxel."""
    if dtype.kind not in "biuf":
        raise InputError(f"a volume must be an array of real numbers, not of {dtype.name}")
    if len(shape) not in (3, 4) or min(shape) < 1 or math.prod(shape[3:]) > MOST_BANDS:
        raise InputError(f"a volume must have the shape (D, H, W) or (D, H, W, C), not {shape}")
    subject, voxels = "a volume of {}×{}×{} voxels".format(*shape), math.prod(shape[:3])
    check_memory(max(_BYTES_A_VOXEL_SAMPLE * math.prod(shape), work * voxels), subject)
    check_voxels(voxels, subject)


def rounded_like(samples: NDArray[Any], values: NDArray[Any], white: int) -> NDArray[Any]:
    """`values`, computed from `samples`, back in their type."""
    if samples.dtype.kind == "f":
        return values
    return np.rint(values.clip(0, white)).astype(samples.dtype)


@contextmanager
def library_errors(name: str) -> Iterator[None]:
    """Around calls to the library that decodes the format `name`. What it logs is an error."""
    try:
        with complaints() as logged:
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # On damaged input the libraries raise errors of every kind.
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"the {name} file is damaged or unsupported: {cause}") from error
    if logged:
        raise InputError(f"the {name} file is damaged or unsupported: {logged[0]}")


def truncated() -> InputError:
    """The error for a file that ends before its pixels do."""
    return InputError("the file is truncated")


def camera_raw() -> InputError:
    """The error for a sensor's mosaic, whose file holds no other image than previews."""
    return InputError("this is a camera raw file; develop it first, and save it as TIFF or PNG")


def quantise(values: NDArray[Any], bits: int) -> Integers:
    """The nearest 8- or 16-bit samples to values in [0, 1]."""
    scaled = values * (2**bits - 1)
    return np.rint(scaled, out=scaled).astype(f"uint{bits}", order="C")
