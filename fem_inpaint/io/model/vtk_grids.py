"""Between VTK's datasets and arrays and ours."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from vtkmodules import vtkCommonCore as core
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from fem_inpaint.io.model.dataset import (
    POLY_DATA_CELLS,
    POLYHEDRON,
    Array,
    Association,
    Dataset,
    Grid,
    GridType,
    as_rows,
    writable,
)
from fem_inpaint.runtime.errors import InputError

_CLASSES = {
    GridType.UNSTRUCTURED: model.vtkUnstructuredGrid,
    GridType.POLY_DATA: model.vtkPolyData,
    GridType.IMAGE: model.vtkImageData,
    GridType.RECTILINEAR: model.vtkRectilinearGrid,
    GridType.STRUCTURED: model.vtkStructuredGrid,
}
# The types that NumPy's do not tell, and NumPy's for each.
_SPECIAL = {core.VTK_BIT: np.uint8, core.VTK_CHAR: np.int8, core.VTK_ID_TYPE: np.int64}


def from_vtk_dataset(data: Any, name: str = "") -> Dataset:
    arrays = [a for k in Association for a in read_arrays(data.GetAttributesAsFieldData(k), k)]
    return Dataset(_grid(data), arrays, name)


def to_vtk_dataset(dataset: Dataset, spell: Callable[[str], str] = str) -> Any:
    """`spell` makes a name fit for the writer."""
    data = _vtk_grid(dataset.grid)
    for array in dataset.arrays:
        _add_array(data.GetAttributesAsFieldData(array.association), array, spell)
    return data


def appended(grids: Iterable[Grid]) -> Grid:
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    append = vtkAppendFilter()
    for grid in grids:
        append.AddInputData(_vtk_grid(grid))
        if grid.points.dtype != np.float32:
            append.SetOutputPointsPrecision(append.DOUBLE_PRECISION)
    append.Update()
    return _grid(append.GetOutput())


def _grid(data: Any) -> Grid:
    kind = next((kind for kind, cls in _CLASSES.items() if isinstance(data, cls)), None)
    if kind is None:
        raise InputError(f"it holds a {data.GetClassName()}, which is unsupported")
    grid = Grid(kind)
    if grid.structured:
        grid = grid._replace(extent=np.array(data.GetExtent()))
    if kind == GridType.IMAGE:
        direction = data.GetDirectionMatrix().GetData()
        return grid._replace(placement=np.r_[data.GetOrigin(), data.GetSpacing(), direction])
    if kind == GridType.RECTILINEAR:
        planes = data.GetXCoordinates(), data.GetYCoordinates(), data.GetZCoordinates()
        x, y, z = map(to_numpy, planes)
        return grid._replace(x=x, y=y, z=z)
    if data.GetNumberOfPoints():
        grid = grid._replace(points=to_numpy(data.GetPoints().GetData()))
    if kind == GridType.STRUCTURED or not data.GetNumberOfCells():
        return grid
    if kind == GridType.POLY_DATA:
        lists = data.GetVerts(), data.GetLines(), data.GetPolys(), data.GetStrips()
        types = np.repeat(POLY_DATA_CELLS, [cells.GetNumberOfCells() for cells in lists])
        sizes, numbers = map(np.concatenate, zip(*map(_lists, lists), strict=True))
    else:
        types, (sizes, numbers) = to_numpy(data.GetCellTypes(), np.int64), _lists(data.GetCells())
    grid = grid._replace(cell_types=types, cell_sizes=sizes, connectivity=numbers)
    return _with_faces(grid, data) if POLYHEDRON in types else grid


def _with_faces(grid: Grid, data: Any) -> Grid:
    """Cells may share a face in VTK. Here each lists its own."""
    if data.GetPolyhedronFaces() is None:
        raise InputError("it is damaged: its polyhedra have no faces")
    counts, faces = _lists(data.GetPolyhedronFaceLocations())
    sizes, points = _lists(data.GetPolyhedronFaces())
    if ((faces < 0) | (faces >= len(sizes))).any():
        raise InputError("it is damaged: a polyhedron refers to a face that is missing")
    shifts = np.repeat(np.cumsum(sizes)[faces] - np.cumsum(sizes[faces]), sizes[faces])
    points = points[np.arange(len(shifts)) + shifts]
    return grid._replace(face_counts=counts, face_sizes=sizes[faces], face_points=points)


def _lists(cells: Any) -> tuple[np.ndarray, np.ndarray]:
    """The sizes of the lists in a `vtkCellArray`, and all their numbers."""
    if not cells.IsValid():
        raise InputError("it is damaged: the offsets of its cells do not fit their nodes")
    offsets = to_numpy(cells.GetOffsetsArray(), np.int64)
    return np.diff(offsets), to_numpy(cells.GetConnectivityArray(), np.int64)


def _vtk_grid(grid: Grid) -> Any:
    data = _CLASSES[grid.type]()
    if grid.structured:
        data.SetExtent(grid.extent.tolist())
    if grid.type == GridType.IMAGE:
        data.SetOrigin(grid.placement[:3].tolist())
        data.SetSpacing(grid.placement[3:6].tolist())
        data.SetDirectionMatrix(grid.placement[6:].tolist())
    elif grid.type == GridType.RECTILINEAR:
        data.SetXCoordinates(_to_vtk(grid.x))
        data.SetYCoordinates(_to_vtk(grid.y))
        data.SetZCoordinates(_to_vtk(grid.z))
    else:
        points = core.vtkPoints()
        points.SetData(_to_vtk(grid.points_3d))
        data.SetPoints(points)
    if grid.type == GridType.POLY_DATA:
        setters = data.SetVerts, data.SetLines, data.SetPolys, data.SetStrips
        for number, setter in zip(POLY_DATA_CELLS, setters, strict=True):
            own = grid.cell_types == number
            numbers = grid.connectivity[np.repeat(own, grid.cell_sizes)]
            setter(_cell_array(grid.cell_sizes[own], numbers))
    elif grid.type == GridType.UNSTRUCTURED:
        types = _to_vtk(grid.cell_types.astype(np.uint8))
        cells = _cell_array(grid.cell_sizes, grid.connectivity)
        if len(grid.face_counts):
            faces = _cell_array(grid.face_counts, np.arange(len(grid.face_sizes)))
            data.SetPolyhedralCells(
                types, cells, faces, _cell_array(grid.face_sizes, grid.face_points)
            )
        else:
            data.SetCells(types, cells)
    return data


def _cell_array(sizes: np.ndarray, numbers: np.ndarray) -> Any:
    cells = model.vtkCellArray()
    cells.SetData(_to_vtk(np.r_[0, np.cumsum(sizes)]), _to_vtk(np.asarray(numbers, np.int64)))
    return cells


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


def _add_array(data: Any, array: Array, spell: Callable[[str], str]) -> None:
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


def _to_vtk(values: np.ndarray, vtk_type: int | None = None) -> Any:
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
        return _to_vtk(values, vtk_type if fits else None)
    array = core.vtkStringArray() if values.dtype == object else core.vtkBitArray()
    array.SetNumberOfComponents(values.shape[1])
    for value in (values if values.dtype == object else values != 0).ravel().tolist():
        array.InsertNextValue(value)
    return array
