"""Between VTK's arrays and ours."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from vtkmodules import vtkCommonCore as core
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from fem_inpaint.io.model.dataset import Array, Association, as_rows, writable
from fem_inpaint.runtime.errors import InputError

# The types that NumPy's do not tell, and NumPy's for each.
_SPECIAL = {core.VTK_BIT: np.uint8, core.VTK_CHAR: np.int8, core.VTK_ID_TYPE: np.int64}


def as_text(name: str | bytes | None) -> str:
    """VTK gives bytes for text that is not UTF-8."""
    return name.decode("latin-1") if isinstance(name, bytes) else name or ""


def read_arrays(data: Any, association: Association) -> Iterator[Array]:
    """Copies of the arrays in a `vtkFieldData`. A colour table of theirs becomes field data."""
    attributes = range(0 if association == Association.FIELD else data.NUM_ATTRIBUTES)
    for array in map(data.GetAbstractArray, range(data.GetNumberOfArrays())):
        name, numeric = as_text(array.GetName()), array.IsA("vtkDataArray")
        if not numeric and not array.IsA("vtkStringArray"):
            raise InputError(
                f"its field {name!r} is a {array.GetClassName()}, which is unsupported"
            )
        components = range(array.GetNumberOfComponents() if array.HasAComponentName() else 0)
        yield Array(
            name,
            association,
            _values(array).reshape(array.GetNumberOfTuples(), array.GetNumberOfComponents()),
            vtk_type=array.GetDataType() if array.GetDataType() in _SPECIAL else 0,
            roles=tuple(k for k in attributes if data.GetAbstractAttribute(k) is array),
            component_names=tuple(as_text(array.GetComponentName(k)) for k in components),
            unit=as_text(array.GetInformation().Get(core.vtkDataArray.UNITS_LABEL())),
        )
        if numeric and (colours := array.GetLookupTable()) is not None:
            yield Array(f"{name} lookup table", Association.FIELD, to_numpy(colours.GetTable()))


def add_array(data: Any, array: Array, spell: Callable[[str], str]) -> None:
    """Add `array` to a `vtkFieldData`, with its names as `spell` gives them."""
    result = _vtk_array(array.expanded, array.vtk_type)
    result.SetName(spell(array.name))
    for k, name in enumerate(array.component_names):
        if name:
            result.SetComponentName(k, spell(name))
    if array.unit:
        result.GetInformation().Set(core.vtkDataArray.UNITS_LABEL(), array.unit)
    index = data.AddArray(result)
    for role in array.roles if array.association != Association.FIELD else ():
        if role < data.NUM_ATTRIBUTES:
            data.SetActiveAttribute(index, role)


def to_numpy(array: Any, dtype: Any = None) -> np.ndarray:
    """A copy, since readers use their arrays again."""
    return np.zeros(0, dtype) if array is None else np.array(vtk_to_numpy(array), dtype)


def to_vtk(values: np.ndarray, vtk_type: int | None = None) -> Any:
    return numpy_to_vtk(writable(values), deep=True, array_type=vtk_type)


def _values(array: Any) -> np.ndarray:
    count = array.GetNumberOfTuples() * array.GetNumberOfComponents()
    if array.IsA("vtkStringArray"):
        texts = map(array.GetValue, range(count))
        return np.array([t if isinstance(t, bytes) else t.encode() for t in texts], object)
    if array.IsA("vtkBitArray"):
        return np.fromiter(map(array.GetValue, range(count)), np.uint8, count)
    return as_rows(to_numpy(array))


def _vtk_array(values: np.ndarray, vtk_type: int) -> Any:
    if values.dtype != object and vtk_type != core.VTK_BIT:
        fits = vtk_type in _SPECIAL and values.dtype == _SPECIAL[vtk_type]
        return to_vtk(values, vtk_type if fits else None)
    array = core.vtkStringArray() if values.dtype == object else core.vtkBitArray()
    array.SetNumberOfComponents(values.shape[1])
    for value in (values if values.dtype == object else values != 0).ravel().tolist():
        array.InsertNextValue(value)
    return array
