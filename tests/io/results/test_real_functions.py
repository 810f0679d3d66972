"""`read_function` on other programs' files, against what VTK's own readers give."""

from xml.etree.ElementTree import parse

import numpy as np
import pytest
from scipy.spatial import KDTree
from vtkmodules.vtkCommonDataModel import vtkDataObjectTreeIterator
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOExodus import vtkExodusIIReader

from fem_inpaint import fem
from fem_inpaint.runtime.hdf5 import import_h5py

SUFFIXES = (".vtu", ".vtp", ".vti", ".vtr", ".vtk", ".pvd", ".pvtu", ".hdf", ".e", ".xdmf")


def heavy_data(path):
    """VTK's reader of XDMF can crash, so h5py reads the last step of OpenGeoSys and of FEniCS."""
    root = parse(path).getroot()
    grid = [grid for grid in root.iter("Grid") if grid.find("Attribute") is not None][-1]
    with import_h5py().File(path.with_suffix(".h5")) as file:

        def arrays(element):
            return [file[item.text.partition("|")[0].partition(":")[2]][:] for item in element]

        geometry = arrays(next(root.iter("Geometry")))[0]
        fields = {
            a.get("Name"): arrays(a) for a in grid.iter("Attribute") if a.get("Center") != "Cell"
        }
        if geometry.ndim == 3:  # OpenGeoSys stacks the steps.
            rows = geometry.shape[1]
            on_points = {k: v[0][-1] for k, v in fields.items() if v[0].shape[1:2] == (rows,)}
            return geometry[-1], np.arange(rows), on_points
        nodes = arrays(grid.find("Topology"))[0].ravel()
        ((name, (dofs, vector, *_)),) = fields.items()
        values = np.empty(len(geometry))
        values[nodes] = vector.ravel()[dofs.ravel()]
        return geometry, nodes, {name: values}


def last_step(vtk, path):
    """The points, the nodes of the cells and the point data, with all blocks of an Exodus file."""
    if path.suffix == ".xdmf":
        return heavy_data(path)
    append = vtkAppendFilter()
    if path.suffix == ".e":
        reader = vtkExodusIIReader(file_name=str(path), apply_displacements=False)
        reader.UpdateInformation()
        reader.SetAllArrayStatus(reader.NODAL, 1)
        reader.SetTimeStep(reader.GetNumberOfTimeSteps() - 1)
        reader.Update()
        blocks = vtkDataObjectTreeIterator(data_set=reader.GetOutput())
        blocks.InitTraversal()
        while not blocks.IsDoneWithTraversal():
            append.AddInputData(blocks.GetCurrentDataObject())
            blocks.GoToNextItem()
    else:
        append.AddInputData(max(vtk.read(path).items())[1])
    append.Update()
    data = append.GetOutput()
    fields = {name: vtk.values(array) for (on, name), array in vtk.arrays(data).items() if on == 0}
    nodes = vtk.values(data.GetCells().GetConnectivityArray())
    return vtk.values(data.GetPoints().GetData()), nodes, fields


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::fem_inpaint.InputWarning")
def test_every_point_field_has_vtks_values_at_vtks_points(shared, vtk):
    checked = 0
    for path in (path for path in (shared / "results").rglob("*") if path.suffix in SUFFIXES):
        points, nodes, fields = last_step(vtk, path)
        used = np.unique(nodes)
        x = points[used].astype(float)
        for name, given in fields.items():
            expected = given[used].reshape(len(used), -1).astype(float)
            f = fem.read_function(path, name)
            # Points may repeat with other values, so place and value are looked up together.
            scale = np.ptp(x) / (abs(expected).max() or 1)
            values = f.x.array.reshape(-1, expected.shape[1])
            found = np.c_[f.function_space.tabulate_dof_coordinates(), scale * values]
            distances = KDTree(found).query(np.c_[x, scale * expected])[0]
            assert distances.max() < 1e-6 * np.ptp(x), (path, name)
            checked += 1
    assert checked
