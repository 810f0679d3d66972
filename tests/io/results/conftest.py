"""What VTK's own readers see in a file, found without the package's conversions."""

from pathlib import Path
from xml.etree.ElementTree import parse

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkIdList
from vtkmodules.vtkIOHDF import vtkHDFReader
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

READERS = {".vtk": vtkDataSetReader, ".xdmf": vtkXdmfReader}
READERS |= {".hdf": vtkHDFReader, ".vtkhdf": vtkHDFReader}


class Vtk:
    def read(self, path):
        """The dataset of each time. Of several parts, it is the first."""
        path = Path(path)
        if path.suffix == ".pvd":
            entries = [e for e in parse(path).iter("DataSet") if e.get("part", "0") == "0"]
            files = {float(e.get("timestep")): path.parent / e.get("file") for e in entries}
            return {time: self.one(file) for time, file in files.items()}
        reader = READERS.get(path.suffix, vtkXMLGenericDataObjectReader)()
        for switch in (name for name in dir(reader) if name.startswith("ReadAll")):
            if switch.endswith("On"):
                getattr(reader, switch)()
        reader.SetFileName(str(path))
        reader.UpdateInformation()
        times = reader.GetOutputInformation(0).Get(reader.GetExecutive().TIME_STEPS())
        found = {}
        for time in times or [0.0]:
            reader.UpdateTimeStep(time)
            data = reader.GetOutputDataObject(0)
            while data.IsA("vtkMultiBlockDataSet"):
                data = data.GetBlock(0)
            if (clock := data.GetFieldData().GetArray("TimeValue")) is not None and not times:
                time = clock.GetValue(0)
            found[time] = data.NewInstance()
            found[time].DeepCopy(data)
        return found

    def one(self, path):
        (data,) = self.read(path).values()
        return data

    def values(self, array):
        shape = array.GetNumberOfTuples(), array.GetNumberOfComponents()
        if array.IsA("vtkStringArray") or array.IsA("vtkBitArray"):
            return np.reshape([array.GetValue(k) for k in range(np.prod(shape))], shape)
        return np.array(vtk_to_numpy(array)).reshape(shape)

    def arrays(self, data):
        """By VTK's association and name."""
        groups = enumerate(map(data.GetAttributesAsFieldData, range(3)))
        return {
            (kind, group.GetArrayName(k)): group.GetAbstractArray(k)
            for kind, group in groups
            for k in range(group.GetNumberOfArrays())
        }

    def mesh(self, data):
        """The points, and the type, nodes and faces of each cell, or of a sample of many."""
        points, cells, ids = data.GetNumberOfPoints(), data.GetNumberOfCells(), vtkIdList()
        listed = []
        for k in range(0, cells, 1 + cells // 5000):
            polyhedron = data.GetCellType(k) == 42
            data.GetFaceStream(k, ids) if polyhedron else data.GetCellPoints(k, ids)
            listed.append([data.GetCellType(k), *map(ids.GetId, range(ids.GetNumberOfIds()))])
        places = [data.GetPoint(k) for k in range(0, points, 1 + points // 5000)]
        extent = data.GetExtent() if hasattr(data, "GetExtent") else None
        return (
            data.GetClassName().replace("StructuredPoints", "ImageData"),
            extent,
            points,
            cells,
            places,
            listed,
        )

    def assert_kept(self, given, found, share=1e-3, *, described=True):
        """`found` has the mesh and arrays of `given`, and if `described` all said about them."""
        assert self.mesh(found) == self.mesh(given)
        arrays = self.arrays(found)
        for (kind, name), array in self.arrays(given).items():
            a, b = self.values(array), self.values(copy := arrays[kind, name])
            assert a.shape == b.shape, name
            if a.dtype.kind == "f" and kind < 2 and np.isfinite(a).any():
                bound = share * np.ptp(a[np.isfinite(a)].astype(float))
                np.testing.assert_allclose(b.astype(float), a, rtol=0, atol=bound, err_msg=name)
            else:
                np.testing.assert_array_equal(b, a, err_msg=name)
            if described:
                assert (a.dtype, array.IsA("vtkBitArray")) == (b.dtype, copy.IsA("vtkBitArray"))
                for k in range(a.shape[1]):
                    assert copy.GetComponentName(k) == array.GetComponentName(k)
        for kind, role in np.ndindex(2, 11) if described else ():
            active = (d.GetAttributes(kind).GetAbstractAttribute(role) for d in (given, found))
            assert len({None if array is None else array.GetName() for array in active}) == 1

    def assert_files_agree(self, original, copy, **options):
        given, found = self.read(original), self.read(copy)
        assert list(found) == list(given)
        for time, data in given.items():
            self.assert_kept(data, found[time], **options)


@pytest.fixture(scope="session")
def vtk():
    return Vtk()
