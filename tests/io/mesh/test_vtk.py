"""Our files in VTK's readers, which are ParaView's."""

import json

import numpy as np
from processes import run_python

from fem_inpaint.io.mesh.paraview import time_series, write_fields
from fem_inpaint.io.mesh.pixels import pixel_triangles

MESH = pixel_triangles((3, 4))
VALUES = np.random.default_rng(0).random((12, 4))
FIELDS = {f"{c} <channels> é": VALUES[:, :c].squeeze() for c in (1, 2, 3, 4)}
FIELDS["mask"] = VALUES[:, 0] > 0.5
# In a process of its own, since VTK brings yet another HDF5, and may bring another MPI.
READ = """
import json, sys
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

for path in sys.argv[1:]:
    reader = vtkXMLUnstructuredGridReader() if path.endswith(".vtu") else vtkXdmfReader()
    reader.SetFileName(path)
    reader.UpdateInformation()
    reader.UpdateTimeStep(2.0)
    grid = reader.GetOutputDataObject(0)
    data = grid.GetPointData()
    arrays = {data.GetArrayName(i): data.GetArray(i) for i in range(data.GetNumberOfArrays())}
    arrays["points"] = grid.GetPoints().GetData()
    arrays["cells"] = grid.GetCells().GetConnectivityArray()
    print(json.dumps({name: vtk_to_numpy(array).tolist() for name, array in arrays.items()}))
"""


def test_one_to_four_channels_in_each_kind_of_file(tmp_path):
    paths = [tmp_path / name for name in ("a.vtu", "a & b.xdmf", "12:30.xdmf")]
    for path in paths[:2]:
        write_fields(path, MESH, FIELDS)
    with time_series(paths[2], MESH) as write:
        for time in range(4):
            write(time, {name: np.roll(field, time - 2) for name, field in FIELDS.items()})

    done = run_python("-c", READ, *paths)

    expected = {"points": np.pad(MESH.points, ((0, 0), (0, 1))), "cells": MESH.triangles.ravel()}
    expected = {name: array.tolist() for name, array in (FIELDS | expected).items()}
    assert [json.loads(line) for line in done.stdout.splitlines()] == [expected] * 3
    assert done.stderr == ""
