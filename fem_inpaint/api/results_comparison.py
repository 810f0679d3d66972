"""Checking that a copy of a result has all of the original, within its bounds."""

import math
from itertools import zip_longest
from typing import Any

import numpy as np

from fem_inpaint.api.results import Selection
from fem_inpaint.fields.coder.bounds import Extremes, is_nodata
from fem_inpaint.io.model.cell_types import with_classic_cells
from fem_inpaint.io.model.combine import unstructured, without_bare_mesh
from fem_inpaint.io.model.dataset import Array, Association, Dataset, Frame, Grid, same_values
from fem_inpaint.io.model.names import hdf_name, xml_text


class Comparison:
    """The `faults` of a copy, and for each of the `fields` its worst step.

    A bound is that of `selection` if it gives one, and otherwise that which a file states.
    `extra` names the arrays that only the copy has.
    """

    def __init__(self, original: list[Frame], copy: list[Frame], selection: Selection) -> None:
        self._selection = selection
        self.faults: dict[str, None] = {}
        self.fields: dict[object, dict[str, Any]] = {}
        self.extra: dict[str, None] = {}
        self.mesh_differs = False
        if len(original) != len(copy):
            self.faults[f"there are {len(copy)} step(s), not {len(original)}"] = None
        for given, found in zip(original, copy, strict=False):
            if given.time != found.time and (given.time is not None or found.time):
                self.faults[f"the time {given.time} has become {found.time}"] = None
                break
            parts, copies = given.read(), found.read()
            if len(copies) < len(parts):
                parts = without_bare_mesh(parts)
            for number, (part, other) in enumerate(zip_longest(map(selection.of, parts), copies)):
                if part is None:
                    self.extra |= dict.fromkeys(array.name for array in other.arrays)
                else:
                    self._compare(number, part, other)

    def _compare(self, number: int, part: Dataset, copy: Dataset | None) -> None:
        if copy is None or not _same_mesh(part.grid, copy.grid):
            mesh = f"the mesh of part {part.name or number}" if number else "the mesh"
            self.faults[f"{mesh} {'is missing' if copy is None else 'differs'}"] = None
            self.mesh_differs = True
        arrays = {array.key: array for array in copy.arrays} if copy else {}
        same_name = [arrays.pop(array.key, None) for array in part.arrays]
        for array, named in zip(part.arrays, same_name, strict=True):
            found = named or arrays.pop((array.association, hdf_name(array.name)), None)
            error, bound = self._error(array, found), self._bound(array, found)
            passed = error < math.inf and (bound is None or error <= bound)
            if not passed:
                cause = "is missing" if found is None else "is beyond its bound"
                self.faults[f"{array.name!r} {cause}"] = None
            elif found and _labels(array) not in (_labels(found), ((), "")):
                self.faults[f"{array.name!r} has lost its component names or its unit"] = None
            row = {"name": array.name, "on": array.association.name.lower(), "error": error}
            row |= {"max_error": bound, "missing": found is None, "passed": passed}
            row["rmse"] = _rmse(array, found) if error < math.inf and found else None
            key = number, array.key
            self.fields[key] = max(self.fields.get(key, row), row, key=_severity)
        arrays.pop((Association.FIELD, "Time"), None)  # VTK's reader of VTKHDF adds it.
        self.extra |= dict.fromkeys(name for _, name in arrays)

    def _error(self, array: Array, found: Array | None) -> float:
        """The largest difference. It is infinite where a value is missing in only one of them."""
        if found is None or array.expanded.shape != found.expanded.shape:
            return math.inf
        a, b = array.expanded, found.expanded
        if object in (a.dtype, b.dtype):
            return 0.0 if same_values(a, b) else math.inf
        differs = (a != b) & ~(np.isnan(a) & np.isnan(b))
        a, b, nodata = a[differs], b[differs], self._selection.nodata
        if not all(np.isfinite(x).all() and not is_nodata(x, nodata).any() for x in (a, b)):
            return math.inf
        if "f" not in (a.dtype.kind, b.dtype.kind):  # Doubles would round large integers.
            return float(np.abs(a.astype(object) - b.astype(object)).max(initial=0))
        with np.errstate(over="ignore"):
            return float(np.abs(a.astype(float) - b).max(initial=0))

    def _bound(self, array: Array, found: Array | None) -> float | None:
        selection = self._selection
        if array.values.dtype.kind != "f":
            return 0.0
        if selection.tolerance is None and array.name not in selection.by_name:
            stated = (own.bound for own in (found, array) if own and own.bound is not None)
            exact = selection.by_name or array.association == Association.FIELD  # As in `encode`.
            return next(stated, 0.0 if exact else None)
        tolerance = selection.tolerance_of(array)
        return Extremes.of(array.values, selection.nodata).error(tolerance) if tolerance else 0.0


def _rmse(array: Array, found: Array) -> float:
    """The root of the mean square difference, over the values that are finite."""
    a, b = array.expanded, found.expanded
    if same_values(a, b):
        return 0.0
    finite = np.isfinite(a) & np.isfinite(b)
    return float(
        np.hypot.reduce(a[finite].astype(float) - b[finite], initial=0) / np.sqrt(finite.sum())
    )


def _labels(array: Array) -> tuple[tuple[str, ...], str]:
    names = array.component_names if any(array.component_names) else ()
    return tuple(map(xml_text, names)), array.unit


def _severity(row: dict[str, Any]) -> tuple[bool, float]:
    return not row["passed"], row["error"]


def _same_mesh(a: Grid, b: Grid) -> bool:
    """Whether the points and cells agree, however the two formats spell them."""
    if a.equals(b):
        return True
    a, b = (with_classic_cells(unstructured(grid)) for grid in (a, b))
    return a._replace(points=a.points_3d).equals(b._replace(points=b.points_3d))
