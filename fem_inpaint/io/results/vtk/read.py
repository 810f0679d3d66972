"""The frames of a file in VTK's XML, legacy or HDF format, and grids that VTK reads from XDMF."""

import math
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline

from fem_inpaint.io.formats.content import (
    Content,
    as_utf8,
    content_of,
    opens_as_hdf5,
    readable,
    with_line_feeds,
)
from fem_inpaint.io.formats.side_files import files_read, references
from fem_inpaint.io.model.blocks import check_size
from fem_inpaint.io.model.combine import other_field_data
from fem_inpaint.io.model.dataset import Array, Association, Dataset, Frame, as_rows
from fem_inpaint.io.model.vtk_grids import as_text, from_vtk_dataset, read_arrays
from fem_inpaint.io.results.vtk.messages import reporting
from fem_inpaint.runtime.errors import InputError, InputWarning
from fem_inpaint.runtime.hdf5 import import_h5py
from fem_inpaint.runtime.interrupt import temporary_folder

_SIZES = re.compile(
    rb"""NumberOfPoints\s*=\s*["']\s*(\d+)|(?i:\n(?:POINTS|DIMENSIONS)((?: +\d+){1,3})\s)"""
    rb"""|WholeExtent\s*=\s*["']((?:\s*-?\d+){6})"""
)
# meshio gives small integers names that VTK's legacy reader does not know.
_MESHIO_TYPE = re.compile(rb"vtktype(u?)int(8|16|32)(?=\s)")
_C_TYPES = {b"8": b"char", b"16": b"short", b"32": b"int"}
_TEXT_ARRAY = re.compile(rb"""format\s*=\s*["']ascii["'][^>]*>[^<]*""")
_MINUS_INFINITY = re.compile(rb"(?i)-(?<=[\s>]-)inf")
_WINDOW = 1 << 16


def unreadable(message: str) -> InputError:
    return InputError(f"it is truncated or damaged, says VTK: {message}")


def xml_frames(path: Path) -> list[Frame]:
    from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

    pieces = [path.parent / name for name in references(path)]
    for piece in pieces:
        if not piece.is_file():
            raise InputError(f"its piece {piece.name} is missing; keep the files together")
        _check_header(content_of(piece))
    content = content_of(path)
    _check_header(content)
    if not re.search(rb"<VTKFile\s[^>]*type", content[:_WINDOW]):
        raise InputError("its format is unsupported: it is not one of VTK's XML files")
    with _readable_xml(path) as file:
        reader = vtkXMLGenericDataObjectReader()
        reader.SetFileName(bytes(file))
        times = time_steps(reader)
        if len(times) > 1 and file == path:
            return [Frame(time, partial(datasets_at, reader, time)) for time in times]
        results = [(time, datasets_at(reader, time)) for time in times]
    if pieces and path.suffix.lower() != ".vtm":
        _complete(results[0][1][0], pieces)
    return [Frame(time, parts.copy) for time, parts in results]


def legacy_frames(path: Path) -> list[Frame]:
    from vtkmodules.vtkIOLegacy import vtkDataSetReader

    content = with_line_feeds(content_of(path))
    if not re.match(rb"(?i)# vtk.*\n.*\n\s*\w+\s+DATASET\s", content[:4096]):
        raise InputError("it is truncated, or unsupported: it must hold one of VTK's datasets")
    _check_header(content)
    if _MESHIO_TYPE.search(content):
        content = _MESHIO_TYPE.sub(lambda m: b"unsigned_" * len(m[1]) + _C_TYPES[m[2]], content)
    if re.match(rb"(?i).*\n.*\n\s*ASCII", content[:4096]) and not content[-1:].isspace():
        content = content[:] + b"\n"  # Without it, VTK does not notice that numbers are missing.
    reader = vtkDataSetReader()
    reader.ReadAllScalarsOn()
    reader.ReadAllVectorsOn()
    reader.ReadAllNormalsOn()
    reader.ReadAllTensorsOn()
    reader.ReadAllColorScalarsOn()
    reader.ReadAllTCoordsOn()
    reader.ReadAllFieldsOn()
    with readable(path, content) as file:
        reader.SetFileName(bytes(file))
        return _single(datasets_at(reader, None))


def hdf_frames(path: Path) -> list[Frame]:
    from vtkmodules.vtkIOHDF import vtkHDFReader

    if not opens_as_hdf5(path, "VTKHDF"):
        raise InputError("it is truncated, or not a VTKHDF file")
    reader = vtkHDFReader()
    reader.SetFileName(bytes(path))
    times = time_steps(reader)
    with path.open("rb") as stream, import_h5py().File(stream, "r") as file:
        if times == [None]:  # VTK ignores the time of an only step.
            times = np.ravel(file.get("VTKHDF/Steps/Values", [])).astype(float)[:1].tolist()
        has_own_time = "VTKHDF/Steps/FieldDataOffsets/Time" in file
    if not times:
        return _single(datasets_at(reader, None))

    def read(step: int) -> list[Dataset]:
        reader.SetStep(step)  # By number, since times may repeat.
        parts = datasets_at(reader, None)
        return [_with_own_time(path, step, parts[0]), *parts[1:]] if has_own_time else parts

    return [Frame(time, partial(read, step)) for step, time in enumerate(times)]


def xdmf_dataset(text: str) -> Dataset:
    """The one grid of `text`, which must have no includes: this reader can crash on them."""
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    reader = vtkXdmfReader()
    reader.ReadFromInputStringOn()
    reader.SetInputString(text)
    if not (parts := datasets_at(reader, None)):
        raise unreadable("a grid has no mesh")
    return parts[0]


def time_steps(reader: Any) -> list[Any]:
    """The times that `reader` offers, or only None."""
    with reporting(unreadable):
        reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    return list(times or [None])


def datasets_at(reader: Any, time: float | None) -> list[Dataset]:
    with reporting(unreadable):
        reader.Update() if time is None else reader.UpdateTimeStep(time)
    return leaves(reader.GetOutputDataObject(0))


def leaves(data: Any, name: str = "") -> list[Dataset]:
    """The datasets in `data`, named by their path. The first gets the field data of the tree."""
    if data is None:
        return []
    if not data.IsA("vtkDataObjectTree"):
        return [from_vtk_dataset(data, name)]
    names = (("/".join(filter(None, (name, label))), child) for label, child in _children(data))
    parts = [part for path, child in names for part in leaves(child, path)]
    for first in parts[:1]:
        known = {array.key for array in first.arrays}
        shared = read_arrays(data.GetFieldData(), Association.FIELD)
        first.arrays.extend(array for array in shared if array.key not in known)
    return parts


def _single(parts: list[Dataset]) -> list[Frame]:
    """One frame, with the time that VTK's XML readers would take from its field data."""
    arrays = (a for part in parts for a in part.arrays if a.key == (Association.FIELD, "TimeValue"))
    times = [a.values.item() for a in arrays if a.values.size == 1 and a.values.dtype.kind == "f"]
    return [Frame(times[0] if times else None, parts.copy)]


def _with_own_time(path: Path, step: int, part: Dataset) -> Dataset:
    """VTK's reader puts the time of a step in the place of any field data called Time."""
    with path.open("rb") as stream, import_h5py().File(stream, "r") as file:
        start = file["VTKHDF/Steps/FieldDataOffsets/Time"][step]
        sizes = file.get("VTKHDF/Steps/FieldDataSizes/Time")
        rows = file["VTKHDF/FieldData/Time"][start : start + (sizes[step, 1] if sizes else 1)]
    own = Array("Time", Association.FIELD, as_rows(rows))
    return part._replace(arrays=[*(array for array in part.arrays if array.key != own.key), own])


def _children(tree: Any) -> Iterator[tuple[str, Any]]:
    cursor = tree.NewTreeIterator()
    cursor.VisitOnlyLeavesOff()
    cursor.TraverseSubTreeOff()
    cursor.InitTraversal()
    while not cursor.IsDoneWithTraversal():
        label = cursor.GetCurrentMetaData().Get(tree.NAME()) if cursor.HasCurrentMetaData() else ""
        yield as_text(label), cursor.GetCurrentDataObject()
        cursor.GoToNextItem()


def _complete(whole: Dataset, files: list[Path]) -> None:
    """VTK keeps the field data of one piece only, but OpenGeoSys has stresses in that of each.

    It also skips the arrays that the parallel file does not declare.
    """
    pieces = [part for file in files for part in xml_frames(file)[0].read()]
    kept, skipped = {array.key: array for array in whole.arrays}, set()
    for array in (array for piece in pieces for array in piece.arrays if array.key not in kept):
        if array.association == Association.FIELD:
            kept[array.key] = array
        else:
            skipped.add(array.name)
    whole.arrays[:] = kept.values()
    for array in kept.values():
        if array.association == Association.FIELD and array.name != "TimeValue":
            whole.arrays.extend(other_field_data(array, pieces))
    for name in sorted(skipped):
        message = f"{name!r} is in the pieces, but the parallel file does not declare it: not kept"
        warnings.warn(message, InputWarning, stacklevel=2)


def _check_header(content: Content) -> None:
    for count, sides, extent in _SIZES.findall(content[:_WINDOW]):
        ends = [int(end) for end in extent.split()]
        lengths = [last - first + 1 for first, last in zip(ends[::2], ends[1::2], strict=False)]
        check_size(math.prod(lengths or map(int, (count or sides).split())))


@contextmanager
def _readable_xml(path: Path) -> Iterator[Path]:
    """`path`, or a copy with all its pieces if one of them has to be corrected."""
    files = [Path(os.path.normpath(file.absolute())) for file in files_read(path)]
    if not any(isinstance(_corrected(file), bytes) for file in files):
        yield path
        return
    with temporary_folder("fem-inpaint-") as folder:
        copies = [folder.joinpath(*file.parts[1:]) for file in files]
        for file, copy in zip(files, copies, strict=True):
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(_corrected(file))
        yield copies[0]


def _corrected(path: Path) -> Content:
    """VTK's parser of text uses up the sign of -inf in trying for a number, so it gets two."""
    content = as_utf8(content_of(path))
    if not any(_MINUS_INFINITY.search(array[0]) for array in _TEXT_ARRAY.finditer(content)):
        return content
    return _TEXT_ARRAY.sub(lambda array: _MINUS_INFINITY.sub(b"--inf", array[0]), content)
