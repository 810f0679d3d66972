"""Between VTK's datasets and ours."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.vtkCommonCore import vtkPoints

from fem_inpaint.io.model.dataset import (
    POLY_DATA_CELLS,
    POLYHEDRON,
    Association,
    Dataset,
    Grid,
    GridType,
)
from fem_inpaint.io.model.vtk_arrays import add_array, read_arrays, to_numpy, to_vtk
from fem_inpaint.runtime.errors import InputError

_CLASSES = {
    GridType.UNSTRUCTURED: model.vtkUnstructuredGrid,
    GridType.POLY_DATA: model.vtkPolyData,
    GridType.IMAGE: model.vtkImageData,
    GridType.RECTILINEAR: model.vtkRectilinearGrid,
    GridType.STRUCTURED: model.vtkStructuredGrid,
}


def from_vtk_dataset(data: Any, name: str = "") -> Dataset:
    arrays = [a for k in Association for a in read_arrays(data.GetAttributesAsFieldData(k), k)]
    return Dataset(_grid(data), arrays, name)


def to_vtk_dataset(dataset: Dataset, spell: Callable[[str], str] = str) -> Any:
    """`spell` makes a name fit for the writer."""
    data = _vtk_grid(dataset.grid)
    for array in dataset.arrays:
        add_array(data.GetAttributesAsFieldData(array.association), array, spell)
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
        data.SetXCoordinates(to_vtk(grid.x))
        data.SetYCoordinates(to_vtk(grid.y))
        data.SetZCoordinates(to_vtk(grid.z))
    else:
        points = vtkPoints()
        points.SetData(to_vtk(grid.points_3d))
        data.SetPoints(points)
    if grid.type == GridType.POLY_DATA:
        setters = data.SetVerts, data.SetLines, data.SetPolys, data.SetStrips
        for number, setter in zip(POLY_DATA_CELLS, setters, strict=True):
            own = grid.cell_types == number
            numbers = grid.connectivity[np.repeat(own, grid.cell_sizes)]
            setter(_cell_array(grid.cell_sizes[own], numbers))
    elif grid.type == GridType.UNSTRUCTURED:
        types = to_vtk(grid.cell_types.astype(np.uint8))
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
    cells.SetData(to_vtk(np.r_[0, np.cumsum(sizes)]), to_vtk(numbers.astype(np.int64, copy=False)))
    return cells
