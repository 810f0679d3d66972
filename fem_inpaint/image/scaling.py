"""From samples of any numeric type to [0, 1]. docs/images.md tabulates the rules."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError, InputWarning

_ROUND_OFF = 1e-6
_BLOCK = 1 << 16


def to_unit_range(samples: NDArray[Any], white: int | None = None) -> tuple[Floats, int]:
    """New C-contiguous float64 values in [0, 1], and their depth in bits.

    `white` is the largest integer sample, where a file declares it.
    """
    values = np.array(samples, dtype=np.float64, order="C")
    if samples.dtype.kind == "f":
        _fit_floats(values)
        return values, _float_depth(values, samples.dtype)
    white = white or _integer_white(samples)
    if white is None:
        _stretch(values)
        return values, 16
    values /= white
    return values, 8 if white <= 255 else 16


def _integer_white(samples: NDArray[Any]) -> int | None:
    """Only bool, uint8 and uint16 imply a scale; other types are judged by their values."""
    if samples.dtype.kind == "b":
        return 1
    largest = int(np.iinfo(samples.dtype).max)
    if largest in (255, 65535):
        return largest
    if samples.min() < 0:
        return None
    high = int(samples.max())
    if high <= 65535:
        return 255 if high <= 255 else 65535
    return largest if high > largest >> 8 else None


def _fit_floats(values: Floats) -> None:
    low, high = float(values.min()), float(values.max())
    if not np.isfinite([low, high]).all():
        raise InputError(f"the image holds {'NaN' if np.isnan(low) else 'infinite'} values")
    if low >= -_ROUND_OFF and high <= 1 + _ROUND_OFF:
        values.clip(0, 1, out=values)
    elif low >= -2 and high <= 3 and np.abs(values - values.clip(0, 1)).mean() <= 0.1:
        # The overshoot of a filter, or of unclipped noise with σ up to 1/4 even on black.
        _warn(low, high, "clipped to it")
        values.clip(0, 1, out=values)
    elif low >= 0 and 16 < high <= 255:
        _warn(low, high, "divided by 255")
        values /= 255
    else:
        _stretch(values)


def _stretch(values: Floats) -> None:
    low, high = float(values.min()), float(values.max())
    black, white = min(low, 0), max(high, 0)
    _warn(low, high, f"scaled so that {black:.6g} is black and {white:.6g} is white")
    size = max(-black, white)  # Dividing first keeps white - black from overflowing.
    values /= size
    values -= black / size
    values /= white / size - black / size


def _warn(low: float, high: float, rule: str) -> None:
    message = f"values span {low:.6g} to {high:.6g}, outside [0, 1], and are {rule}"
    warnings.warn(message, InputWarning, stacklevel=2)


def _float_depth(values: Floats, dtype: np.dtype[Any]) -> int:
    """16 for floats that were 16-bit integers, so that passing through floats loses nothing."""
    if dtype.itemsize < 4:
        return 8
    tolerance = 1e-7 if dtype.itemsize == 4 else 1e-12
    was_8_bit = _on_lattice(values, 255, tolerance)
    return 16 if not was_8_bit and _on_lattice(values, 65535, tolerance) else 8


def _on_lattice(values: Floats, white: int, tolerance: float) -> bool:
    flat = values.reshape(-1)
    blocks = (flat[start : start + _BLOCK] * white for start in range(0, flat.size, _BLOCK))
    return all(np.abs(block - np.rint(block)).max() <= tolerance * white for block in blocks)
