"""The frames of an XDMF file."""

import warnings
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import numpy as np

from fem_inpaint.io.formats.content import parse_numbers
from fem_inpaint.io.model.cell_types import from_blocks
from fem_inpaint.io.model.combine import joined, merged, with_distinct_names
from fem_inpaint.io.model.dataset import (
    Array,
    Association,
    Dataset,
    Frame,
    FrameCache,
    Grid,
    as_rows,
    by_time,
)
from fem_inpaint.io.results.xdmf.checkpoint import checkpoint_dataset
from fem_inpaint.io.results.xdmf.document import Document, child
from fem_inpaint.io.results.xdmf.mesh import cells_of, points_of, topology_type
from fem_inpaint.runtime.errors import InputError, InputWarning

_CENTRES = {"Node": Association.POINTS, "Cell": Association.CELLS}
_CENTRES |= {"Grid": Association.FIELD, "Other": Association.FIELD}
_ROLES = {"Scalar": (0,), "Vector": (1,), "Tensor": (4,), "Tensor6": (4,)}
_NUMBERS_PER_NODE = 64

Part = tuple[bool, list[Element]]
"""Whether a part of a frame is timeless, and the grids that are its pieces."""


def xdmf_frames(path: Path, wanted: Collection[str], mesh_only: bool) -> list[Frame]:
    document, cache = Document(path), FrameCache()
    if mesh_only:
        return [Frame(None, partial(_first_mesh, document))]
    _warn_of_omissions(document.root)
    for grid in document.root.iter("Grid") if wanted else ():
        for attribute in grid.findall("Attribute"):
            plain = attribute.get("Center", "Node").capitalize() in ("Node", "Cell")
            if not plain and attribute.get("Name") not in wanted:
                grid.remove(attribute)
    entries = [
        (top, time, (time is None, pieces))
        for top in document.root.iterfind("Domain/Grid")
        for time, pieces in _times(document, top, None)
    ]
    frames = by_time(entries)
    return [Frame(time, partial(_frame, document, cache, parts)) for time, parts in frames]


def _first_mesh(document: Document) -> list[Dataset]:
    """The pieces of the first mesh in the file, whatever else it holds."""
    for grid in document.root.iterfind("Domain/Grid"):
        if shapes := _shapes(grid):
            return [Dataset(_grid(document, *shape), []) for shape in shapes]
    raise InputError("it is unsupported: no grid has both a topology and a geometry")


def _shapes(grid: Element) -> list[tuple[Element, Element]]:
    """The geometry and topology of each piece of `grid`, at its first time."""
    geometry, topology = grid.find("Geometry"), grid.find("Topology")
    if geometry is not None and topology is not None:
        return [(geometry, topology)]
    children = grid.findall("Grid")[: 1 if grid.get("CollectionType") == "Temporal" else None]
    return [shape for inner in children for shape in _shapes(inner)]


def _warn_of_omissions(root: Element) -> None:
    """Name the notes, and the arrays that belong to a collection and not to a mesh."""
    on_meshes = {item for grid in root.iter("Grid") if grid.find("Grid") is None for item in grid}
    arrays = (item for grid in root.iter("Grid") for item in grid if item not in on_meshes)
    items = [*root.iter("Information"), *(a for a in arrays if a.tag in ("Attribute", "Set"))]
    if names := ", ".join(dict.fromkeys(f"{item.tag} {item.get('Name', '')!r}" for item in items)):
        warnings.warn(f"XDMF's {names}: not kept", InputWarning, stacklevel=2)


def _times(
    document: Document, grid: Element, time: float | None
) -> Iterator[tuple[float | None, list[Element]]]:
    """Each time in `grid`, with the pieces of the mesh at that time."""
    clock, children = grid.find("Time"), grid.findall("Grid")
    if grid.get("GridType", "").capitalize() == "Subset":
        raise InputError(f"its grid {grid.get('Name', '')!r} is a Subset, which is unsupported")
    if clock is not None and "Value" in clock.attrib:
        time = float(parse_numbers([clock.attrib["Value"]], float, "times")[0])
    elif clock is not None and len(clock) and not children:
        time = float(next(document.array(clock, 1).flat, time or 0))
    if grid.get("CollectionType", "").capitalize() == "Temporal":
        times = np.arange(len(children), dtype=float)
        if clock is not None and clock.find("DataItem") is not None:
            listed = document.array(clock, 1).ravel()
            is_slab = clock.get("TimeType", clock.get("Type")) == "HyperSlab" and len(listed) == 3
            times = listed[0] + listed[1] * times if is_slab else listed
        if len(times) < len(children):
            raise InputError(f"it lists {len(times)} times for {len(children)} grids")
        for step, when in zip(children, times, strict=False):
            yield from _times(document, step, float(when))
    elif children:
        steps = ((c, t, pieces) for c in children for t, pieces in _times(document, c, time))
        for when, groups in by_time(steps):
            yield when, [piece for pieces in groups for piece in pieces]
    elif len(grid):
        yield time, [grid]


def _frame(document: Document, cache: FrameCache, parts: list[Part]) -> list[Dataset]:
    cache.next_frame()
    datasets = []
    for timeless, pieces in parts:
        key = timeless, *pieces
        datasets += cache.get(key, _part, document, cache, pieces, timeless)
    return merged(datasets)


def _part(
    document: Document, cache: FrameCache, pieces: list[Element], timeless: bool
) -> list[Dataset]:
    """The pieces as one dataset, and one more for each Function of a checkpoint."""
    plain, functions = [], []
    for piece in pieces:
        shape = child(piece, "Geometry"), child(piece, "Topology")
        grid = cache.get(b"".join(b"".join(map(tostring, shape)).split()), _grid, document, *shape)
        arrays = []
        for attribute in piece.iterfind("Attribute"):
            if attribute.get("ItemType") == "FiniteElementFunction":
                functions.append(checkpoint_dataset(document, attribute, grid))
            elif _is_computed(attribute):
                arrays += document.by_vtk(*shape, attribute).arrays
            else:
                arrays.append(_array(document, attribute, grid))
        for group in piece.iterfind("Set"):
            for item in (group, *group.iterfind("Attribute")):
                name = "/".join(dict.fromkeys(["set", group.get("Name", ""), item.get("Name", "")]))
                values = as_rows(document.array(item, _NUMBERS_PER_NODE))
                arrays.append(Array(name, Association.FIELD, values))
        plain.append(with_distinct_names(Dataset(grid, arrays, piece.get("Name", ""))))
    if not any(part.grid.structured for part in plain):
        plain = [joined(plain)]
    datasets = functions if functions and not any(p.arrays for p in plain) else plain + functions
    return [d._replace(arrays=[a._replace(timeless=timeless) for a in d.arrays]) for d in datasets]


def _grid(document: Document, geometry: Element, topology: Element) -> Grid:
    if topology_type(topology).endswith("mesh") or any(map(_is_computed, (geometry, topology))):
        grid = document.by_vtk(geometry, topology).grid
    else:
        grid = from_blocks(points_of(document, geometry), cells_of(document, topology))
    grid.check()
    return grid


def _is_computed(element: Element) -> bool:
    return any(item.get("ItemType", "").lower() == "function" for item in element.iter("DataItem"))


def _array(document: Document, attribute: Element, grid: Grid) -> Array:
    name, centre = attribute.get("Name", ""), attribute.get("Center", "Node").capitalize()
    if centre not in _CENTRES:
        raise InputError(f"its field {name!r} has the centre {centre}, which is unsupported")
    association, values = _CENTRES[centre], document.array(attribute, _NUMBERS_PER_NODE)
    rows = grid.size(association)
    if association != Association.FIELD and rows and values.size and values.size % rows == 0:
        values = values.reshape(rows, -1)
    values = as_rows(values)
    kind = attribute.get("AttributeType", attribute.get("Type", "Scalar")).capitalize()
    roles = _ROLES.get(kind, ()) if attribute.get("Active") == "1" else ()
    symmetric = kind == "Tensor6" and values.shape[1] == 6
    return Array(name, association, values, roles=roles, symmetric=symmetric)
