"""From the error that a user allows to the steps in which values are coded."""

import math
import struct
import sys
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fem_inpaint.bitstream.binary import Reader, damaged
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.tolerance import Tolerance

TYPES = tuple(
    map(np.dtype, ["f8", "f4", "f2", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "?"])
)
"""The types of values. A file names one by its index."""

# Outside these limits the coder's doubles would overflow, or miss integers.
_LARGEST, _LARGEST_INTEGER, _LEAST_STEP = 2.0**900, 2.0**52, 2.0**-900
# A user who subtracts in single precision must still find the bound kept.
_SAFETY = 1 - 2.0**-20


class Quantiser(NamedTuple):
    """A uniform quantiser for values in [low, high], which may all be `integer`."""

    low: float
    high: float
    step: float
    integer: bool

    def refined(self, refinement: int) -> float:
        """The smaller step of a coarse level. That of integers stays odd."""
        step = self.step * 8 / (8 + refinement)
        return 2 * (step // 2) + 1 if self.integer else step


class Extremes(NamedTuple):
    """Each component's least and greatest finite value, and whether all values are integers."""

    lows: Floats
    highs: Floats
    integer: bool

    @classmethod
    def of(cls, values: np.ndarray, nodata: float | None = None) -> Self:
        """The extremes of an array of shape (N, C): ±inf for a column with no valid value."""
        columns = np.ascontiguousarray(values.T, float)
        valid = np.isfinite(columns) & ~is_nodata(values.T, nodata)
        lows = columns.min(axis=1, where=valid, initial=np.inf)
        highs = columns.max(axis=1, where=valid, initial=-np.inf)
        return cls(lows, highs, bool(np.all(columns == np.rint(columns), where=valid)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        lows, highs, integer = zip(*parts, strict=True)
        return cls(np.min(lows, axis=0), np.max(highs, axis=0), all(integer))

    def error(self, tolerance: Tolerance) -> float:
        """The bound in the field's units. Its range is taken over all components."""
        if not tolerance.relative:
            return tolerance.amount
        span = min(max(float(self.highs.max()) - float(self.lows.min()), 0), sys.float_info.max)
        return min(tolerance.amount * span, sys.float_info.max)


@dataclass(frozen=True)
class Bounds:
    """The largest `error` of a field, and the interval of each of its components."""

    dtype: np.dtype
    error: float
    integer: bool
    intervals: Floats

    @classmethod
    def of(cls, dtype: np.dtype, extremes: Extremes, tolerance: Tolerance) -> Self:
        error = extremes.error(tolerance)
        intervals = np.stack([extremes.lows, extremes.highs], axis=1) + 0.0
        intervals[extremes.lows > extremes.highs] = 0
        # Floats that hold integers, as tags do, cost least if they stay integers.
        integer = dtype.kind != "f" or (extremes.integer and error < 0.5)
        return cls(dtype, float(error), integer, intervals)

    @property
    def packed(self) -> bytes:
        return struct.pack("<d?", self.error, self.integer) + self.intervals.astype("<f8").tobytes()

    @classmethod
    def unpack(cls, reader: Reader, dtype: np.dtype, components: int) -> Self:
        error, integer = struct.unpack("<dB", reader.take(9))
        intervals = np.frombuffer(reader.take(16 * components), "<f8").reshape(-1, 2)
        ordered = np.isfinite(intervals).all() and (intervals[:, 0] <= intervals[:, 1]).all()
        if not (0 <= error < math.inf and ordered and (dtype.kind != "f") <= integer <= 1):
            raise damaged("its bounds are impossible")
        return cls(dtype, error, bool(integer), intervals)

    def quantisers(self) -> list[Quantiser] | None:
        """A quantiser for each component, or None if only a plain table can keep the bound."""
        largest = float(np.abs(self.intervals).max())
        error = min(self.error, _LARGEST_INTEGER if self.integer else _LARGEST)
        if largest > (_LARGEST_INTEGER if self.integer else _LARGEST):
            return None
        # Rounding to the field's type adds half a unit in the last place, or doubles the error.
        digits = 0 if self.integer else np.finfo(self.dtype).nmant
        rounding = math.ldexp(1, math.frexp(largest)[1] - digits)
        step = 2.0 * int(error) + 1 if self.integer else max(2 * error - rounding, error) * _SAFETY
        if step < _LEAST_STEP and np.ptp(self.intervals, axis=1).any():
            return None
        step = max(step, _LEAST_STEP)
        return [Quantiser(low, high, step, self.integer) for low, high in self.intervals.tolist()]

    def cast(self, values: Floats) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):  # Only in a damaged file.
            return values.astype(self.dtype)

    def violations(self, decoded: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A mask of the `values` that are not finite, or too far from `decoded`."""
        distance = np.abs(decoded.astype(float) - values)
        return ~(distance <= (self.error if self.integer else self.error * (1 + _SAFETY) / 2))


def is_nodata(values: np.ndarray, nodata: float | None) -> Booleans:
    """A mask of the `values` that are `nodata`, as given or as a narrower float rounds it.

    Doubles have often been single precision on their way.
    """
    if nodata is None:
        return np.zeros(values.shape, bool)
    if math.isnan(nodata):
        return np.isnan(values)
    with np.errstate(over="ignore"):
        types = ("f4", values.dtype) if values.dtype.kind == "f" else ()
        rounded = [np.float64(nodata).astype(dtype) for dtype in types]
    return np.isin(values, np.array([nodata, *filter(None, rounded)], float))


def stored_type(dtype: np.dtype, subject: str) -> np.dtype:
    """`dtype` in this machine's byte order, if a file can hold it."""
    if (native := dtype.newbyteorder("=")) not in TYPES:
        raise InputError(f"{subject} has values of type {dtype}; real numbers are needed")
    return native


def read_type(reader: Reader) -> np.dtype:
    if (number := reader.byte()) >= len(TYPES):
        raise damaged("the type of its values is unknown")
    return TYPES[number]
