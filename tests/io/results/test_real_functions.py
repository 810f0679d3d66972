"""`read_function` on other programs' files, against what VTK's own readers give."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from vtkmodules.vtkCommonDataModel import vtkDataObjectTreeIterator
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOExodus import vtkExodusIIReader

from fem_inpaint import fem

SUFFIXES = (".vtu", ".vtp", ".vti", ".vtr", ".vtk", ".pvd", ".pvtu", ".hdf", ".e", ".xdmf")


def last_step(vtk, path):
    """The unstructured grid of the last time, with all the blocks of an Exodus file."""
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
    return append.GetOutput()


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::fem_inpaint.InputWarning")
def test_every_point_field_has_vtks_values_at_vtks_points(shared, vtk):
    checked = 0
    for path in (path for path in (shared / "results").rglob("*") if path.suffix in SUFFIXES):
        data = last_step(vtk, path)
        used = np.unique(vtk.values(data.GetCells().GetConnectivityArray()))
        x = vtk.values(data.GetPoints().GetData())[used].astype(float)
        for name in (name for kind, name in vtk.arrays(data) if kind == 0):
            expected = vtk.values(data.GetPointData().GetAbstractArray(name))[used].astype(float)
            f = fem.read_function(path, name)
            # Points may repeat with other values, so place and value are looked up together.
            scale = np.ptp(x) / (abs(expected).max() or 1)
            values = f.x.array.reshape(-1, expected.shape[1])
            nodes = np.c_[f.function_space.tabulate_dof_coordinates(), scale * values]
            distances = KDTree(nodes).query(np.c_[x, scale * expected])[0]
            assert distances.max() < 1e-6 * np.ptp(x), (path, name)
            checked += 1
    assert checked
