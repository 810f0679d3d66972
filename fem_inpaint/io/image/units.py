"""The map between pixels in [0, 1] and measurements in their own units."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import InputError


@dataclass(frozen=True)
class Units:
    """sample = offset + span × pixel, in every channel.

    Attributes:
        dtype: The type of the samples in files.
        nodata: The sample that stands in a gap; None for NaN.
        declared: Whether the source said so, and does not merely use a customary value.
        given: Whether the user said so. Results then have it in their gaps, and not NaN.
        per_band: Whether it marks single samples even though they are unsigned. See `marked`.
    """

    offset: float
    span: float
    dtype: np.dtype[Any]
    nodata: float | None = None
    declared: bool = False
    given: bool = False
    per_band: bool = False

    @property
    def gap_value(self) -> float:
        """What stands in a gap where nothing can be declared: NaN, or what stood there."""
        as_nan = self.declared and not self.given
        return math.nan if as_nan or self.nodata is None else self.nodata

    @property
    def allows_opacity(self) -> bool:
        """Whether an alpha channel is opacity. In most measurements it is one more band."""
        return self.dtype in (np.uint8, np.uint16) and not self.per_band

    def to_pixels(self, samples: NDArray[Any]) -> Floats:
        pixels = np.subtract(samples, self.offset, dtype=np.float64, order="C")
        pixels /= self.span
        return pixels

    def to_values(self, pixels: Floats) -> Floats:
        return self.offset + self.span * pixels

    def to_samples(self, values: NDArray[Any], gaps: Booleans | None) -> NDArray[Any]:
        """The nearest samples of `dtype` to (H, W, C) values, with `nodata` in the gaps alone."""
        if gaps is not None:
            values = np.where(gaps, values.dtype.type(0), values)
        samples = _rounded(values, self.dtype)
        self.avoid_nodata(samples)
        if gaps is not None:
            samples[gaps] = math.nan if self.nodata is None else self.nodata
        return samples

    def avoid_nodata(self, values: NDArray[Any]) -> None:
        """Move those (H, W, C) values one step aside that would be read as gaps."""
        if self.nodata is not None and math.isfinite(self.nodata):
            marker = self.dtype.type(self.nodata)
            mistaken = marked(_rounded(values, self.dtype), marker, per_band=self.per_band)
            values[mistaken] = _neighbour(marker)


def offset_and_span(valid: NDArray[Any]) -> tuple[float, float]:
    """The offset and the span that take the `valid` samples onto [0, 1]."""
    low, high = float(valid.min()), float(valid.max())
    if math.isinf(high - low):
        raise InputError(f"values span {low:.6g} to {high:.6g}, which overflows a double")
    return low, high - low or abs(low) or 1.0


def sample_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The nearest type that files hold."""
    if dtype.kind == "b":
        return np.dtype(np.uint8)
    return np.dtype(f"{dtype.kind}{min(dtype.itemsize, 8)}")


def marked(samples: NDArray[Any], nodata: Any, *, per_band: bool) -> Booleans:
    """The (H, W, C) samples that `nodata` marks.

    In a colour picture one channel may be 0 by chance. So unless it is `per_band`, it marks
    unsigned samples only in pixels that have it in every channel.
    """
    equal: Booleans = samples == nodata
    if samples.dtype.kind == "u" and not per_band:
        equal &= equal.all(axis=2, keepdims=True)
    return equal


def _rounded(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    if values.dtype == dtype:
        return values.copy()
    values = values.astype(np.float64, copy=False)
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        return values.clip(-largest, largest).astype(dtype)
    limits = np.iinfo(dtype)
    # As a double, the largest 64-bit integer rounds up, out of the type.
    high = limits.max if dtype.itemsize < 8 else math.nextafter(limits.max, 0)
    return np.rint(values).clip(limits.min, high).astype(dtype)


def _neighbour(sample: Any) -> Any:
    """The next sample towards zero, or above it."""
    if sample.dtype.kind == "f":
        return np.nextafter(sample, sample.dtype.type(0 if sample else 1))
    return sample - 1 if sample > 0 else sample + 1
