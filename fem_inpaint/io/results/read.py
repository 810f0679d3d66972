"""The frames of a result file in any format."""

import math
from collections.abc import Collection
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from fem_inpaint.io.formats.abaqus.model import read_abaqus
from fem_inpaint.io.formats.content import check_regular, parse_numbers, parse_xml, reading
from fem_inpaint.io.formats.gmsh import is_gmsh
from fem_inpaint.io.formats.obj import read_obj
from fem_inpaint.io.formats.off import read_off
from fem_inpaint.io.formats.stl import read_stl
from fem_inpaint.io.model import names
from fem_inpaint.io.model.cell_types import from_corners
from fem_inpaint.io.model.combine import joined, merged, with_distinct_names
from fem_inpaint.io.model.dataset import Association, Dataset, Frame, by_time
from fem_inpaint.io.results.from_meshio import meshio_frames
from fem_inpaint.io.results.gmsh import gmsh_frames
from fem_inpaint.runtime.errors import InputError, naming

_PARSERS = {".inp": read_abaqus, ".obj": read_obj, ".off": read_off, ".stl": read_stl}


def read_frames(path: Path, wanted: Collection[str] = (), mesh_only: bool = False) -> list[Frame]:
    """The frames of `path`, whose suffix names the format. Their datasets are checked as read.

    If only some fields are `wanted`, others may be left out, rather than be refused.
    With `mesh_only`, so may all but the corners of the first mesh's surfaces and volumes.
    """
    with reading():
        is_collection = path.suffix.lower() == ".pvd"
        frames = _collection(path) if is_collection else _frames(path, wanted, mesh_only)
    for frame in frames:
        if not math.isfinite(frame.time or 0):
            raise InputError(f"it has the time {frame.time}")
    return [frame._replace(read=partial(_checked, path, frame)) for frame in frames]


def _frames(path: Path, wanted: Collection[str] = (), mesh_only: bool = False) -> list[Frame]:
    check_regular(path)
    suffix = path.suffix.lower()
    if suffix in names.XDMF:
        from fem_inpaint.io.results.xdmf.read import xdmf_frames

        return xdmf_frames(path, wanted, mesh_only)
    if suffix in _PARSERS:
        return [Frame(None, [Dataset(from_corners(*_PARSERS[suffix](path)), [])].copy)]
    if suffix in names.XML:
        from fem_inpaint.io.results.vtk.read import xml_frames as frames
    elif suffix in names.HDF:
        from fem_inpaint.io.results.vtk.read import hdf_frames as frames
    elif suffix in names.EXODUS:
        from fem_inpaint.io.results.vtk.exodus import exodus_frames as frames
    elif suffix == ".vtk":
        from fem_inpaint.io.results.vtk.read import legacy_frames as frames
    else:
        return (gmsh_frames if is_gmsh(path) else meshio_frames)(path, mesh_only)
    return frames(path)


def _checked(path: Path, frame: Frame) -> list[Dataset]:
    with reading():
        parts = frame.read()
    if not parts:
        raise InputError("it is unsupported, or empty: it holds no mesh")
    for part in parts:
        part.check()
    return [with_distinct_names(_without_time(part, frame.time)) for part in parts]


def _without_time(part: Dataset, time: float | None) -> Dataset:
    """Field data that only repeats the frame's time is written again from that."""
    arrays = [
        array
        for array in part.arrays
        if array.key != (Association.FIELD, "TimeValue")
        or (array.values.dtype, array.values.tolist()) != (np.float64, [[time]])
    ]
    return part._replace(arrays=arrays)


def _collection(path: Path) -> list[Frame]:
    """A `.pvd` is ParaView's list of files by time and part. VTK has no reader for it."""
    entries = list(parse_xml(path).iter("DataSet"))
    times = parse_numbers([e.get("timestep", "0") for e in entries], float, "times").tolist()
    places = [(e.get("group"), e.get("part", "0"), t) for e, t in zip(entries, times, strict=True)]
    for name in (entry.get("file", "") for entry in entries):
        if not (path.parent / name).is_file():
            raise InputError(f"its piece {name} is missing; keep the files together")
    keys: list[object] = list(places)
    if len(set(places)) < len(places):  # DOLFINx lists a file for each Function.
        for k, entry in enumerate(entries):
            keys[k] = places[k], *(a.key for part in _listed(path, entry) for a in part.arrays)
    timed = [t if "timestep" in e.attrib else None for e, t in zip(entries, times, strict=True)]
    return [
        Frame(time, partial(_parts, path, listed))
        for time, listed in by_time(zip(keys, timed, entries, strict=True))
    ]


def _parts(path: Path, entries: list[Element]) -> list[Dataset]:
    parts = [part for entry in entries for part in _listed(path, entry)]
    contents = {(part.name, *sorted(array.key for array in part.arrays)) for part in parts}
    if len(contents) == 1 and not parts[0].name and not parts[0].grid.structured:
        return [joined(parts)]  # The pieces of a parallel run.
    return parts if any(part.name for part in parts) else merged(parts)


def _listed(path: Path, entry: Element) -> list[Dataset]:
    name = entry.attrib["file"]
    with naming(f"its piece {name}"), reading():
        frames = _frames(path.parent / name)
        if len(frames) > 1:
            raise InputError("it has several times of its own, which is unsupported")
        parts = frames[0].read()
        for part in parts:
            part.check()
    label = entry.get("name") or entry.get("group")
    return [part._replace(name="/".join(filter(None, (label, part.name)))) for part in parts]
