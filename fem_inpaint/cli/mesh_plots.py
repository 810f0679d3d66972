"""`--plot` for a field on a mesh: its surface or a cut, drawn without a display."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from vtkmodules.vtkCommonDataModel import vtkPlane
from vtkmodules.vtkFiltersCore import vtkCutter
from vtkmodules.vtkFiltersGeneral import vtkDataSetTriangleFilter

from fem_inpaint.cli.plots import save
from fem_inpaint.io.model.combine import unstructured
from fem_inpaint.io.model.dataset import Array, Association, Dataset, Grid
from fem_inpaint.io.model.vtk_grids import from_vtk_dataset, to_vtk_dataset
from fem_inpaint.runtime.arrays import Booleans, Floats


def mesh_sheet(
    path: str, title: str, grid: Grid, given: Floats, known: Booleans, result: Floats
) -> None:
    """Views along the mesh's thinnest axis. Gaps are grey, and of a vector the length is shown."""
    grid, change = unstructured(grid), np.linalg.norm(result - given, axis=1)
    sizes = [np.linalg.norm(x, axis=1) if x.shape[1] > 1 else x[:, 0] for x in (given, result)]
    in_units = Normalize(float(np.nanmin(sizes)), float(np.nanmax(sizes)))
    panels = [("input", sizes[0], ScalarMappable(in_units))]
    if not known.all():
        panels.append(("mask", known.astype(float), ScalarMappable(Normalize(-0.2, 1), "Blues")))
    panels.append(("result", sizes[1], ScalarMappable(in_units)))
    if (change > 0).any():
        panels.append(("|change|", change, ScalarMappable(Normalize(0), "magma")))
    table = np.column_stack([values for _, values, _ in panels])
    outlines, means, light = _view(grid, table, np.isnan(change))
    figure = Figure(figsize=(4 * len(panels), 4.4), layout="compressed")
    figure.suptitle(title, parse_math=False)
    width = 0 if outlines.shape[1] == 3 else 3
    for axes, (name, _, scale), values in zip(
        figure.subplots(1, len(panels)), panels, means.T, strict=True
    ):
        colours = scale.to_rgba(np.ma.masked_invalid(values))[:, :3]
        colours[np.isnan(values)] = 0.8
        cells = PolyCollection(list(outlines), color=colours * light[:, None], linewidth=width)
        cells.set(antialiased=False, rasterized=True)
        axes.add_collection(cells)
        axes.autoscale()
        axes.set(title=name, aspect="equal", xticks=[], yticks=[])
        if name != "mask":
            figure.colorbar(scale, ax=axes)
    save(path, figure)


def _view(grid: Grid, table: Floats, gaps: Booleans) -> tuple[Floats, Floats, Floats]:
    """The outlines, values and brightness of the cells, from back to front.

    A cut goes through the middle of the `gaps`, and a surface turns that to the eye.
    """
    x = grid.points_3d
    axis = 2 - int(np.ptp(x, axis=0)[::-1].argmin())
    focus = (x[gaps] if gaps.any() else x).mean(axis=0)
    corners, means = _drawn(grid, table, focus, axis)
    towards = 1 if focus[axis] >= x[:, axis].mean() else -1
    order = np.argsort(towards * corners[..., axis].mean(axis=1))
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, -1] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    facing = np.divide(abs(normals[:, axis]), areas, np.ones_like(areas), where=areas > 0)
    return np.delete(corners[order], axis, axis=2), means[order], (1 + facing[order]) / 2


def _drawn(grid: Grid, values: Floats, focus: Floats, axis: int) -> tuple[Floats, Floats]:
    """The corners and mean values of the triangles of a surface or a cut, or of a curve's lines."""
    simplices = vtkDataSetTriangleFilter()
    simplices.SetInputData(to_vtk_dataset(Dataset(grid, [Array("v", Association.POINTS, values)])))
    corners, means = _highest_cells(simplices)
    if corners.shape[1] < 4:
        return corners, means
    centres, plane, cutter = corners.mean(axis=1), vtkPlane(), vtkCutter()
    plane.SetOrigin(centres[np.linalg.norm(centres - focus, axis=1).argmin()])  # Never in a void
    plane.SetNormal(np.eye(3)[axis])
    cutter.SetCutFunction(plane)
    cutter.SetInputData(simplices.GetOutput())
    return _highest_cells(cutter)


def _highest_cells(source: Any) -> tuple[Floats, Floats]:
    source.Update()
    grid, arrays, _ = from_vtk_dataset(source.GetOutput())
    size = grid.cell_sizes.max()
    cells = grid.connectivity[np.repeat(grid.cell_sizes == size, grid.cell_sizes)].reshape(-1, size)
    return grid.points[cells], arrays[0].values[cells].mean(axis=1)
