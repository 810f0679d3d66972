"""The fields of an XDMF file, as DOLFINx, meshio and ParaView write them."""

import re
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import numpy as np

from fem_inpaint.io.mesh.formats.xdmf import Document
from fem_inpaint.io.results.grid import POINTS, Grid, Sample, joined
from fem_inpaint.runtime.errors import InputError, InputWarning

_INCLUDE = re.compile(r"\{.*XInclude\}include")
_NAME = re.compile(r"""@Name\s*=\s*(["'])(.*?)\1""")
_NUMBERS_PER_NODE = 64


def samples(path: Path, grid: Grid, wanted: Callable[[str], bool]) -> Iterator[Sample]:
    document, groups = Document(path), {}

    @cache
    def included(pointer: str, tag: str) -> Element | None:
        """Writers point to the first grid of some name, or of any, that has a mesh."""
        name = _NAME.search(pointer)
        grids = (g for g in document.root.iter("Grid") if not name or g.get("Name") == name[2])
        return next((found for g in grids for found in g.iter(tag)), None)

    def part(piece: Element, tag: str) -> Element:
        pointers = [child.get("xpointer", "") for child in piece if _INCLUDE.fullmatch(child.tag)]
        for found in [piece.find(tag), *(included(p, tag) for p in pointers if tag in p)]:
            if found is not None:
                return found
        raise InputError(f"its grid {piece.get('Name')!r} has no {tag.lower()}")

    for top in document.root.iterfind("Domain/Grid"):
        for time, pieces in _frames(document, top, None):
            shapes = [Element("Grid") for _ in pieces]
            for shape, piece in zip(shapes, pieces, strict=True):
                shape.extend([part(piece, "Geometry"), part(piece, "Topology")])
            key = b"".join(b"".join(tostring(shape).split()) for shape in shapes)
            if key not in groups:
                meshes = [(_points(document, shape), document.cells(shape)) for shape in shapes]
                groups[key] = grid.group_of(*joined(meshes))
            for name, centre, values in _attributes(document, pieces, wanted):
                yield grid.sample(name, POINTS if centre == "Node" else groups[key], time, values)


def _frames(
    document: Document, grid: Element, time: float | None
) -> Iterator[tuple[float | None, list[Element]]]:
    """Each time in `grid`, with the pieces of the mesh at that time."""
    clock, children = grid.find("Time"), grid.findall("Grid")
    if clock is not None and "Value" in clock.attrib:
        time = float(clock.attrib["Value"])
    if grid.get("CollectionType") == "Temporal":
        times = np.arange(len(children), dtype=float)
        if clock is not None and clock.find("DataItem") is not None:
            listed = document.array(clock, 1).ravel()
            times = (
                listed[0] + listed[1] * times if clock.get("TimeType") == "HyperSlab" else listed
            )
        for child, when in zip(children, times, strict=True):
            yield from _frames(document, child, float(when))
    elif children:
        frames = [frame for child in children for frame in _frames(document, child, time)]
        for when in dict.fromkeys(when for when, _ in frames):
            yield when, [piece for other, pieces in frames if other == when for piece in pieces]
    elif len(grid):
        yield time, [grid]


def _points(document: Document, shape: Element) -> np.ndarray:
    """In their own precision."""
    layout = shape[0].get("GeometryType", shape[0].get("Type", "XYZ")).upper()
    if layout not in ("X", "XY", "XYZ"):
        raise InputError(f"its geometry is of the unsupported type {layout}; XY or XYZ is needed")
    return document.array(shape[0], len(layout)).reshape(-1, len(layout))


def _attributes(
    document: Document, pieces: list[Element], wanted: Callable[[str], bool]
) -> Iterator[tuple[str, str, np.ndarray]]:
    found: dict[tuple[str, str], list[Element]] = {}
    for piece in pieces:
        for attribute in piece.iterfind("Attribute"):
            key = attribute.get("Name", ""), attribute.get("Center", "Node").capitalize()
            found.setdefault(key, []).append(attribute)
    for (name, centre), parts in found.items():
        if not wanted(name):
            continue
        if centre not in ("Node", "Cell"):
            warnings.warn(
                f"{name!r} is neither point nor cell data: it is left out",
                InputWarning,
                stacklevel=1,
            )
            continue
        yield name, centre, np.concatenate([document.array(p, _NUMBERS_PER_NODE) for p in parts])
