"""Finding the samples that hold no data."""

import math
from itertools import chain
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.channels import equal_bands
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.raster import Raster
from fem_inpaint.io.image.units import marked, sample_type
from fem_inpaint.runtime.arrays import Booleans
from fem_inpaint.runtime.errors import InputError

_USUAL_MARKERS = (-999, -999.9, -999.25, -9999, -9999.9, -99999, -999999, -32767, -32768, -(2**31))
_HUGE = 1e20  # No measurement is so large; the fill values of GDAL, netCDF and Surfer are.


class Gaps(NamedTuple):
    """`where` is (H, W, C), or None if there are none. The others are as in `Units`."""

    where: Booleans | None
    nodata: float | None
    declared: bool
    given: bool
    per_band: bool


def find_gaps(raster: Raster, *, guess: bool, nodata: float | None = None) -> Gaps:
    """The gaps of the upright samples.

    Args:
        guess: Whether a usual no-data value counts although it is not declared.
        nodata: The user's no-data value, which overrides the file's.
    """
    samples = raster.upright()
    stated = _in_type(raster.nodata, samples)
    marker = stated if nodata is None else _given_marker(nodata, samples)
    declared = marker is not None and marker == stated
    given = marker is not None and nodata is not None
    where = ~np.isfinite(samples) if samples.dtype.kind == "f" else np.zeros(samples.shape, bool)
    if marker is None and len(kinds := np.unique(samples[where])) == 1 and np.isinf(kinds[0]):
        marker = kinds[0].item()
    if raster.missing is not None:
        where |= raster.turned(raster.missing)
    is_picture = samples.itemsize == 1 and raster.upright_appearance().bands is None
    if marker is None and raster.missing is not None and raster.appearance.geotiff:
        is_picture = False  # GDAL will look for the marker that we choose in each band by itself.
    per_band = samples.dtype.kind == "u" and samples.shape[2] > 1
    per_band &= given or not is_picture or (bool(where.any()) and len(equal_bands(where)) > 1)
    if marker is None and where.any() and samples.dtype.kind in "iub":
        marker, declared = _unused_marker(samples, where, per_band), True
    else:
        if marker is None and guess and nodata is None and not where.all():
            marker = _guessed_marker(samples[~where] if where.any() else samples)
        if marker is not None:
            where |= marked(samples, marker, per_band=per_band)
    per_band &= marker is not None
    return Gaps(where if where.any() else None, marker, declared, given, per_band)


def _given_marker(nodata: object, samples: NDArray[Any]) -> float | None:
    """The sample that the user's value means. NaN and infinity are gaps without being named."""
    if not isinstance(nodata, Real) or isinstance(nodata, bool):
        raise InputError(f"nodata must be a number, not {nodata!r}")
    value = int(nodata) if isinstance(nodata, Integral) else float(nodata)
    marker = _in_type(value, samples)
    if marker is None and math.isfinite(value):
        raise InputError(f"samples of type {samples.dtype.name} cannot have the value {value}")
    return marker


def _unused_marker(samples: NDArray[Any], masked: Booleans, per_band: bool) -> int:
    """A no-data value for masked integers: an end of their type if it is free, else another."""
    limits, valid = np.iinfo(sample_type(samples.dtype)), ~masked
    if limits.min == 0 and not per_band:
        valid &= (samples == samples[..., :1]).all(axis=2, keepdims=True)
    used = set(np.unique(samples[valid]).tolist())
    candidates = chain([limits.min, limits.max], range(limits.min, limits.max))
    return next((value for value in candidates if value not in used), limits.max)


def _in_type(nodata: float | None, samples: NDArray[Any]) -> float | None:
    """The sample that a declared value means, if the type has one."""
    if nodata is None or math.isnan(nodata) or samples.dtype.kind == "b":
        return None
    if samples.dtype.kind != "f":
        limits = np.iinfo(samples.dtype)
        return int(nodata) if limits.min <= nodata <= limits.max and nodata % 1 == 0 else None
    if _HUGE <= abs(nodata) < math.inf:  # Programs print these with too few digits.
        extreme = float((np.fmin if nodata < 0 else np.fmax).reduce(samples, axis=None))
        if math.isclose(extreme, nodata, rel_tol=1e-4):
            return extreme
    fits = math.isinf(nodata) or abs(nodata) <= float(np.finfo(samples.dtype).max)
    return samples.dtype.type(nodata).item() if fits else None


def _guessed_marker(valid: NDArray[Any]) -> float | None:
    """The lowest or highest sample, if it is a usual no-data value and far from the rest."""
    for extreme in (valid.min(), valid.max()):
        value = extreme.item()
        huge = abs(value) >= _HUGE * (1 - 1e-6)
        if huge or any(math.isclose(value, usual, rel_tol=1e-7) for usual in _USUAL_MARKERS):
            rest = valid[valid != extreme]
            if rest.size:
                low, high = float(rest.min()), float(rest.max())
                room = 1e6 * max(abs(low), abs(high)) if huge else high - low
                if max(low - value, value - high) > room:
                    warn(f"the value {value:.6g}, far from all others, is taken to mean no data")
                    return value
    return None
