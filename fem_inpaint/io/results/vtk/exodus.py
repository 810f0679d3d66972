"""The frames of an Exodus II file, with its blocks joined and its sets as field data."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file
from vtkmodules.vtkIOExodus import vtkExodusIIReader as Exodus

from fem_inpaint.io.formats.content import content_of, opens_as_hdf5
from fem_inpaint.io.model.combine import joined
from fem_inpaint.io.model.dataset import Array, Association, Dataset, Frame
from fem_inpaint.io.results.vtk.read import datasets_at, time_steps
from fem_inpaint.runtime.errors import InputError, InputWarning

_BLOCKS = (Exodus.ELEM_BLOCK, Exodus.FACE_BLOCK, Exodus.EDGE_BLOCK)
_SETS = (Exodus.NODE_SET, Exodus.SIDE_SET, Exodus.ELEM_SET, Exodus.FACE_SET, Exodus.EDGE_SET)
_MAPS = (Exodus.NODE_MAP, Exodus.ELEM_MAP, Exodus.FACE_MAP, Exodus.EDGE_MAP)


def exodus_frames(path: Path) -> list[Frame]:
    if not _is_whole(path):
        raise InputError("it is truncated, or not an Exodus II file")
    if content_of(path).find(b"dist_fact_") >= 0:
        warnings.warn("the distribution factors of sets are not kept", InputWarning, stacklevel=2)
    reader = Exodus()
    reader.SetFileName(bytes(path))
    times = time_steps(reader)
    reader.ApplyDisplacementsOff()  # They stay a field, as in the file.
    reader.GenerateGlobalNodeIdArrayOn()
    reader.GenerateGlobalElementIdArrayOn()
    for kind in (Exodus.NODAL, Exodus.GLOBAL, *_BLOCKS, *_SETS):
        for k in range(reader.GetNumberOfObjectArrays(kind)):
            reader.SetObjectArrayStatus(kind, k, 1)
    for kind in (*_BLOCKS, *_SETS, *_MAPS):
        for k in range(reader.GetNumberOfObjects(kind)):
            reader.SetObjectStatus(kind, k, 1)
            for attribute in range(reader.GetNumberOfObjectAttributes(kind, k) * (kind in _BLOCKS)):
                reader.SetObjectAttributeStatus(kind, k, attribute, 1)
    return [Frame(time, partial(_read, reader, step)) for step, time in enumerate(times)]


def _is_whole(path: Path) -> bool:
    """The netCDF library reads zeros beyond the end of a file. SciPy's reader notices."""
    start = content_of(path)[:4]
    if start not in (b"CDF\x01", b"CDF\x02"):
        return start == b"CDF\x05" or opens_as_hdf5(path)
    try:
        with warnings.catch_warnings(action="ignore"), netcdf_file(path, mmap=True):
            return True
    except (ValueError, TypeError, LookupError, OverflowError, MemoryError):
        return False


def _read(reader: Any, step: int) -> list[Dataset]:
    reader.SetTimeStep(step)  # By number, since times may repeat.
    blocks, sets = list[Dataset](), list[Dataset]()
    for part in datasets_at(reader, None):
        (blocks if part.name.partition("/")[0].endswith("Blocks") else sets).append(part)
    if not blocks:
        raise InputError("it has no element blocks")
    ids = [a.values for block in blocks for a in block.arrays if a.name == "ElementBlockIds"]
    names = [[block.name.partition("/")[2].encode()] for block in blocks]
    arrays = [Array("ElementBlockNames", Association.FIELD, np.array(names, object))]
    if ids:
        arrays.append(Array("ElementBlockIds", Association.FIELD, np.concatenate(ids)))
    whole = joined([_without(block, "ElementBlockIds") for block in blocks])
    numbers = [a.values for a in whole.arrays if a.key == (Association.POINTS, "GlobalNodeId")]
    if lost := reader.GetTotalNumberOfNodes() - len(np.unique(numbers)):
        warnings.warn(f"{lost} node(s) in no block are not kept", InputWarning, stacklevel=2)
    arrays += [array for part in sets for array in _set_arrays(part)]
    return [Dataset(whole.grid, whole.arrays + arrays)]


def _without(dataset: Dataset, name: str) -> Dataset:
    return dataset._replace(arrays=[array for array in dataset.arrays if array.name != name])


def _set_arrays(part: Dataset) -> list[Array]:
    """A set's members and variables. VTK has a cell for each member, and repeats nodal fields."""
    kept = [
        array
        for array in part.arrays
        if array.association == Association.CELLS and not array.name.startswith("Pedigree")
    ]
    for array in part.arrays:
        if array.key == (Association.POINTS, "GlobalNodeId"):
            kept.append(array._replace(values=array.values[part.grid.connectivity]))
    return [
        array._replace(name=f"{part.name}/{array.name}", association=Association.FIELD, roles=())
        for array in kept
    ]
