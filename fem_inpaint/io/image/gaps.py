"""Finding the pixels that hold no data."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.formats.raster import Raster
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.units import marked
from fem_inpaint.runtime.arrays import Booleans

_USUAL_MARKERS = (-999, -999.9, -999.25, -9999, -9999.9, -99999, -999999, -32767, -32768, -(2**31))
_HUGE = 1e20  # No measurement is so large; the fill values of GDAL, netCDF and Surfer are.


class Gaps(NamedTuple):
    where: Booleans | None
    """(H, W), or None if there are none."""
    nodata: float | None
    declared: bool


def find_gaps(raster: Raster, *, guess: bool) -> Gaps:
    """The gaps of the upright samples. With `guess`, an undeclared no-data value counts too."""
    samples = raster.upright()
    nodata = _in_type(raster.nodata, samples)
    declared = nodata is not None
    where = np.zeros(samples.shape[:2], bool)
    if raster.missing is not None:
        where |= raster.turned(raster.missing).any(axis=2)
        if nodata is None and samples.dtype.kind in "iu" and not where.all():
            limits = np.iinfo(samples.dtype)
            lowest_in_use = samples[~where].min() == limits.min
            nodata, declared = limits.max if lowest_in_use else limits.min, True
    if samples.dtype.kind == "f" and not (finite := np.isfinite(samples)).all():
        where |= ~finite.all(axis=2)
        if finite[where].any() and raster.missing is None:
            warn("a pixel with NaN or infinity in any channel is a gap in all of them")
        if nodata is None and len(kinds := np.unique(samples[~finite])) == 1:
            nodata = None if np.isnan(kinds[0]) else kinds[0].item()
    if guess and nodata is None and not where.all():
        nodata = _guessed_marker(samples[~where] if where.any() else samples)
        if nodata is not None:
            warn(f"the value {nodata:.6g}, far from all others, is taken to mean no data")
    if nodata is not None and (raster.nodata is not None or not declared):
        where |= marked(samples, nodata)
    return Gaps(where if where.any() else None, nodata, declared)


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
    fits = abs(nodata) <= float(np.finfo(samples.dtype).max)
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
                    return value
    return None
