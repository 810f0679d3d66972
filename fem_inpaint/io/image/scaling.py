"""From samples of any numeric type to [0, 1]. docs/guides/images.md tabulates the rules."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.channels import colours
from fem_inpaint.io.image.messages import warn
from fem_inpaint.runtime.arrays import Floats

UNITS_HINT = "--units (units=True) keeps"
STEPS = 128
"""The fewest steps into which the default precision divides the range in use."""

_ROUND_OFF = 1e-6
_BLOCK = 1 << 16


def to_unit_range(samples: NDArray[Any], white: int | None = None) -> tuple[Floats, int]:
    """New C-contiguous float64 values in [0, 1], and the bits that they need.

    `samples` are finite. `white` is the largest integer sample, where a file declares it.
    """
    values = np.array(samples, dtype=np.float64, order="C")
    if samples.dtype.kind == "f":
        _fit_floats(values)
        return values, _float_bits(values, samples.dtype)
    white = white or _integer_white(samples)
    if white is None:
        _stretch(values)
        return values, 16
    values /= white
    return values, 8 if white <= 255 else 16


def implies_scale(dtype: np.dtype[Any], white: int | None) -> bool:
    """Whether black and white are known without a look at the samples."""
    return bool(white) or dtype.kind == "b" or (dtype.kind == "u" and dtype.itemsize <= 2)


def is_narrow(pixels: Floats) -> bool:
    """Whether even 16 bits would round the pixels to fewer than `STEPS` steps."""
    extent = _extent(pixels, np.dtype(np.float64))
    return 0 < extent < STEPS / 65535 and not _on_lattice(pixels, 65535, 1e-7, extent)


def _integer_white(samples: NDArray[Any]) -> int | None:
    """The sample for white: by the type for bool, uint8 and uint16, and else by the values."""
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
    # Among values that are all tiny, the negative ones are no round-off.
    if low >= -_ROUND_OFF * min(100 * (high - low) or 1, 1) and high <= 1 + _ROUND_OFF:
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
    warn(f"{message}; {UNITS_HINT} them as they are")


def _float_bits(values: Floats, dtype: np.dtype[Any]) -> int:
    """The bits that floats need: 16 if they were 16-bit integers, over 8 for a narrow range."""
    tolerance, extent = 1e-12 if dtype.itemsize > 4 else 1e-7, _extent(colours(values), dtype)
    if _on_lattice(values, 255, tolerance, extent):
        return 8
    if dtype.itemsize >= 4 and _on_lattice(values, 65535, tolerance, extent):
        return 16
    if extent == 0 or extent >= STEPS / 255:
        return 8
    probes = values.reshape(-1)[:: values.size // _BLOCK | 1]
    if extent > 1 / 8 and len(np.unique(probes)) <= STEPS:  # A few flat tones, well apart.
        return 8
    return min(math.ceil(math.log2(STEPS / max(extent, 1e-9) + 1)), 16)


def _extent(values: Floats, dtype: np.dtype[Any]) -> float:
    """The length of the range in use; 0 if it is only the round-off of `dtype`."""
    low, high = float(values.min()), float(values.max())
    return high - low if high - low > 4 * float(np.finfo(dtype).eps) * high else 0.0


def _on_lattice(values: Floats, white: int, tolerance: float, extent: float) -> bool:
    if 0 < extent < 0.5 / white:  # All lie beside one point of it.
        return False
    flat = values.reshape(-1)
    blocks = (flat[start : start + _BLOCK] * white for start in range(0, flat.size, _BLOCK))
    return all(np.abs(block - np.rint(block)).max() <= tolerance * white for block in blocks)
