"""From a (D, H, W) or (D, H, W, C) array to the raster of a volume, or to its mask."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.appearance import MOST_BANDS, Appearance, Bands
from fem_inpaint.io.image.geometry import MOST_ANISOTROPY, Volume, is_spacing
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.raster import Raster
from fem_inpaint.runtime.arrays import Booleans
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.limits import check_voxels
from fem_inpaint.runtime.memory import check_memory

_BYTES_A_SAMPLE = 32  # Any command holds several copies in double precision.


def check_volume(shape: tuple[int, ...], dtype: np.dtype[Any], work: float = 0) -> None:
    """Refuse what cannot be a volume, or has no room for itself and `work` bytes a voxel."""
    if dtype.kind not in "biuf":
        raise InputError(f"a volume must be an array of real numbers, not of {dtype.name}")
    if len(shape) not in (3, 4) or min(shape) < 1 or math.prod(shape[3:]) > MOST_BANDS:
        raise InputError(f"a volume must have the shape (D, H, W) or (D, H, W, C), not {shape}")
    subject, voxels = "a volume of {}×{}×{} voxels".format(*shape), math.prod(shape[:3])
    check_memory(max(_BYTES_A_SAMPLE * math.prod(shape), work * voxels), subject)
    check_voxels(voxels, subject)


def stacked(array: NDArray[Any], volume: Volume, *, rgb: bool = True) -> Raster:
    """The raster of a checked `array`, which may be masked. Three bands may be `rgb`."""
    if not is_spacing(volume.spacing):
        warn(f"the voxel spacing {volume.spacing} is impossible, so the voxels count as cubes")
        volume = replace(volume, spacing=(1.0, 1.0, 1.0), unit="")
    array = array.reshape(array.shape[0] * array.shape[1], array.shape[2], -1)
    count, missing = array.shape[2], getattr(array, "mask", None)
    bands = None if count == 1 or (count == 3 and rgb) else Bands(count)
    appearance = Appearance(bands=bands, volume=volume)
    return Raster(
        np.asarray(array), appearance=appearance, missing=missing if np.any(missing) else None
    )


def volume_raster(array: NDArray[Any], volume: Any) -> Raster:
    """The raster of a user's `array`, where `volume` is True or the spacing."""
    spacing = (1, 1, 1) if volume is True else np.ravel(np.array(volume, object))
    if not is_spacing(spacing):
        raise InputError(
            f"volume must be True, or three positive spacings within a factor of "
            f"{MOST_ANISOTROPY}, not {volume!r}"
        )
    check_volume(array.shape, array.dtype)
    return stacked(array, Volume(len(array), tuple(map(float, spacing))))


def known_voxels(mask: Raster, hole: str | None, image: Raster) -> Booleans:
    """Where `mask` keeps the volume `image`. Its hole is 0, or all else if that is "white"."""
    ours, theirs = image.appearance.volume, mask.appearance.volume
    assert ours
    assert theirs
    shape, marks = ours.shape(image.samples.shape), mask.samples
    if theirs.shape(marks.shape) != shape:
        sizes = theirs.in_words(marks.shape), ours.in_words(image.samples.shape)
        raise InputError("the mask has {}, but the volume has {}".format(*sizes))
    if marks.dtype.kind == "f" and not np.isfinite(marks).all():
        raise InputError("the mask holds NaN or infinite values")
    known = (marks != 0).any(axis=2) != (hole == "white")
    if hole is None and _is_small_solid(known.reshape(shape)):
        rest = image.samples[~known]
        if np.fmin.reduce(rest, axis=None) < np.fmax.reduce(rest, axis=None):  # It is not blank.
            warn(
                f"the mask keeps a solid {known.mean():.1%} of the volume, as a label of damage "
                "would: if the hole is not 0, give --hole white (hole='white')"
            )
    return known


def _is_small_solid(region: Booleans) -> bool:
    """Whether `region` is a small part, most of whose voxels have another next on every axis."""
    size, inner = int(np.count_nonzero(region)), region[:-1, :-1, :-1]
    inner = inner & region[1:, :-1, :-1] & region[:-1, 1:, :-1] & region[:-1, :-1, 1:]
    return size < min(region.size / 4, 2 * int(np.count_nonzero(inner)))
