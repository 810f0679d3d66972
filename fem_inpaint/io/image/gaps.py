"""Finding the pixels that hold no data."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.formats.raster import Raster
from fem_inpaint.io.image.units import marked
from fem_inpaint.runtime.arrays import Booleans
from fem_inpaint.runtime.errors import InputWarning

_CUSTOMARY = (-999, -999.9, -999.25, -9999, -9999.9, -99999, -999999, -32767, -32768, -(2**31))
_FILLER = 1e20  # Nothing is measured in such numbers; GDAL, netCDF and Surfer fill with them.


class Gaps(NamedTuple):
    where: Booleans | None
    """(H, W), or None if there are none."""
    nodata: float | None
    declared: bool


def find_gaps(raster: Raster, *, guess: bool) -> Gaps:
    """The gaps of the upright samples. `guess` also takes a customary marker far from the data."""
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
            _warn("a pixel with NaN or infinity in any channel is a gap in all of them")
        if nodata is None and len(kinds := np.unique(samples[~finite])) == 1:
            nodata = None if np.isnan(kinds[0]) else kinds[0].item()
    if guess and nodata is None and not where.all():
        nodata = _customary(samples[~where] if where.any() else samples)
        if nodata is not None:
            _warn(f"the value {nodata:.6g}, far from all others, is taken to mean no data")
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
    if _FILLER <= abs(nodata) < math.inf:  # Programs print these with too few digits.
        extreme = float((np.fmin if nodata < 0 else np.fmax).reduce(samples, axis=None))
        if math.isclose(extreme, nodata, rel_tol=1e-4):
            return extreme
    return (
        samples.dtype.type(nodata).item()
        if abs(nodata) <= float(np.finfo(samples.dtype).max)
        else None
    )


def _customary(valid: NDArray[Any]) -> float | None:
    """The lowest or highest sample, if it is a usual marker and further off than the rest span."""
    for extreme in (valid.min(), valid.max()):
        value = extreme.item()
        huge = abs(value) >= _FILLER * (1 - 1e-6)
        if huge or any(math.isclose(value, usual, rel_tol=1e-7) for usual in _CUSTOMARY):
            rest = valid[valid != extreme]
            if rest.size:
                low, high = float(rest.min()), float(rest.max())
                room = 1e6 * max(abs(low), abs(high)) if huge else high - low
                if max(low - value, value - high) > room:
                    return value
    return None


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
