"""The frames of an Exodus II file, with its blocks joined and its sets as field data.

VTK's reader rounds the points, confuses the maps, loses attributes and fails on sets of elements.
Those come from the file.
"""

import re
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.vtkIOExodus import vtkExodusIIReader as Exodus

from fem_inpaint.io.model.combine import joined, with_distinct_names
from fem_inpaint.io.model.dataset import Array, Association, Dataset, Frame, as_rows
from fem_inpaint.io.results.vtk import netcdf
from fem_inpaint.io.results.vtk.read import datasets_at, time_steps
from fem_inpaint.runtime.errors import InputError, InputWarning

_BLOCKS = (Exodus.ELEM_BLOCK, Exodus.FACE_BLOCK, Exodus.EDGE_BLOCK)
_SETS = (Exodus.NODE_SET, Exodus.SIDE_SET, Exodus.FACE_SET, Exodus.EDGE_SET)
_MAPS = (Exodus.NODE_MAP, Exodus.ELEM_MAP, Exodus.FACE_MAP, Exodus.EDGE_MAP)
# For VTK's group of each kind of block: the file's names for its ids, its cells and its attributes.
_VARIABLES = {
    "Element Blocks": ("eb_prop1", "connect{}", "attrib{}", "attrib_name{}"),
    "Face Blocks": ("fa_prop1", "fbconn{}", "fattrb{}", "fattrib_name{}"),
    "Edge Blocks": ("ed_prop1", "ebconn{}", "eattrb{}", "eattrib_name{}"),
}
_NOT_KEPT = {
    "the distribution factors of sets": r"dist_fact_.*",
    "the attributes of sets": r"(ns|ss|es|fs|els)attrb\d+",
    "the properties of blocks and sets": r"\w+_prop(?!1$)\d+",
    "coordinate frames, assemblies and blobs": r"frame_coordinates|assembly_entity\d+|.*blob.*",
    "the variables of element sets": r"vals_elset_var.*",
    "reduction variables": r"vals_red_.*",
}


def exodus_frames(path: Path) -> list[Frame]:
    with netcdf.opened(path) as file:
        for what, pattern in _NOT_KEPT.items():
            if any(re.fullmatch(pattern, name) for name in file.arrays):
                warnings.warn(f"{what} are not kept", InputWarning, stacklevel=2)
    reader = Exodus()
    reader.SetFileName(bytes(path))
    times = time_steps(reader)
    reader.ApplyDisplacementsOff()  # They stay a field, as in the file.
    reader.GenerateGlobalNodeIdArrayOn()
    reader.GenerateGlobalElementIdArrayOn()
    reader.GenerateImplicitNodeIdArrayOn()
    for kind in (Exodus.NODAL, Exodus.GLOBAL, *_BLOCKS, *_SETS):
        for k in range(reader.GetNumberOfObjectArrays(kind)):
            reader.SetObjectArrayStatus(kind, k, 1)
    for kind in (*_BLOCKS, *_SETS, *_MAPS):
        for k in range(reader.GetNumberOfObjects(kind)):
            reader.SetObjectStatus(kind, k, 1)
    return [Frame(time, partial(_read, path, reader, step)) for step, time in enumerate(times)]


def _read(path: Path, reader: Any, step: int) -> list[Dataset]:
    reader.SetTimeStep(step)  # By number, since times may repeat.
    blocks, sets = list[Dataset](), list[Array]()
    with netcdf.opened(path) as file:
        for part in datasets_at(reader, None):
            if "node_map1" in file.arrays:  # VTK then has the numbers here, and not the places.
                part = _numbered(part, "Node", _column(part, "ImplicitNodeId"))
            if (group := part.name.partition("/")[0]) in _VARIABLES:
                blocks.append(_block(file, _VARIABLES[group], part))
            else:
                sets += _set_arrays(part)
        sets += _element_sets(file.arrays)
    if not blocks:
        raise InputError("it has no element blocks")
    ids = [a.values for block in blocks for a in block.arrays if a.name == "ElementBlockIds"]
    names = [[block.name.partition("/")[2].encode()] for block in blocks]
    arrays = [Array("ElementBlockNames", Association.FIELD, np.array(names, object))]
    if ids:
        arrays.append(Array("ElementBlockIds", Association.FIELD, np.concatenate(ids)))
    whole = joined([_without(block, "ElementBlockIds") for block in blocks])
    if lost := reader.GetTotalNumberOfNodes() - len(np.unique(_column(whole, "GlobalNodeId"))):
        warnings.warn(f"{lost} node(s) in no block are not kept", InputWarning, stacklevel=2)
    return [Dataset(whole.grid, whole.arrays + arrays + sets)]


def _block(file: netcdf.NetCDF, names: tuple[str, ...], part: Dataset) -> Dataset:
    """`part` with the file's own points and attributes, if VTK has understood its cells."""
    if not len(part.grid.cell_types):
        return _without(part, "ImplicitNodeId")
    stored, own = file.arrays, _column(part, "ObjectId")[0]
    number = 1 + stored[names[0]][:].tolist().index(own)
    cells, table, labels = (name.format(number) for name in names[1:])
    if stored[cells].ndim == 2 and (width := stored[cells].shape[1]) != part.grid.cell_sizes[0]:
        kind = _text(file.attributes[cells]["elem_type"])
        raise InputError(f"its block {own} has {kind} cells of {width} nodes, which is unsupported")
    if "elem_map1" in stored and cells.startswith("connect"):
        earlier = (stored.get(f"ebepecnt{k}", stored.get(f"connect{k}", ())) for k in range(number))
        rows = sum(map(len, earlier)) + np.arange(len(part.grid.cell_types))
        part = _numbered(part, "Element", _element_ids(stored, rows))
    nodes, part = _column(part, "ImplicitNodeId") - 1, _without(part, "ImplicitNodeId")
    if "node_map1" in stored and "node_num_map" in stored:
        numbers, places = np.unique(stored["node_num_map"][:], return_index=True)
        if len(numbers) < len(stored["node_num_map"]):
            raise InputError("its node_num_map gives two nodes one number, which is unsupported")
        nodes = places[np.searchsorted(numbers, nodes + 1)]
    axes = stored.get("coord", [stored[f"coord{k}"] for k in "xyz" if f"coord{k}" in stored])
    grid = part.grid._replace(points=as_rows(np.column_stack([axis[:][nodes] for axis in axes])))
    arrays = [*part.arrays, *_attributes(stored, table, labels, Association.CELLS, slice(None))]
    arrays += _attributes(stored, "nattrb", "nattrib_name", Association.POINTS, nodes)
    return with_distinct_names(Dataset(grid._replace(points=grid.points_3d), arrays, part.name))


def _attributes(
    stored: Mapping[str, Any], table: str, names: str, association: Association, rows: Any
) -> Iterator[Array]:
    for k, column in enumerate(stored[table][:][rows].T if table in stored else ()):
        name = _text(stored[names][k]) if names in stored else ""
        yield Array(name or f"attribute {k + 1}", association, as_rows(column))


def _element_sets(stored: Mapping[str, Any]) -> Iterator[Array]:
    """The members of each, named as VTK names those of other sets."""
    for k, number in enumerate(stored["els_prop1"][:] if "els_prop1" in stored else ()):
        name = _text(stored["els_names"][k]) if "els_names" in stored else ""
        label = f"Element Sets/{name or f'Unnamed set ID: {number}'}/GlobalElementId"
        rows = np.array(stored.get(f"elem_els{k + 1}", ()), np.int64) - 1
        yield Array(label, Association.FIELD, as_rows(_element_ids(stored, rows)))


def _element_ids(stored: Mapping[str, Any], rows: np.ndarray) -> np.ndarray:
    if "elem_num_map" not in stored:
        return rows + 1
    if ((rows < 0) | (rows >= len(stored["elem_num_map"]))).any():
        raise InputError("it is damaged: it refers to an element that is missing")
    return stored["elem_num_map"][:][rows]


def _numbered(part: Dataset, kind: str, numbers: np.ndarray) -> Dataset:
    """`part` with these `numbers` as its ids. For those, VTK takes any map that it finds."""
    values, ids = as_rows(numbers).astype(np.int64), (f"Global{kind}Id", f"Pedigree{kind}Id")
    arrays = [a._replace(values=values) if a.name in ids else a for a in part.arrays]
    return part._replace(arrays=arrays)


def _column(part: Dataset, name: str) -> np.ndarray:
    return next((a.values[:, 0] for a in part.arrays if a.name == name), np.zeros(0, int))


def _text(characters: Any) -> str:
    raw = characters.encode() if isinstance(characters, str) else bytes(characters)
    return raw.partition(b"\0")[0].strip().decode(errors="replace")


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
