"""Fields on any cells as a `.vtu` file, or as one for each time with a `.pvd` that lists them."""

import os
import re
import warnings
from pathlib import Path
from typing import BinaryIO
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import meshio
import numpy as np

from fem_inpaint.io.mesh.paraview import vtu_name
from fem_inpaint.io.results.frames import Frame, Pending, frames, plain, writable
from fem_inpaint.io.results.grid import CELLS, POINTS, Grid
from fem_inpaint.runtime.errors import InputError, InputWarning
from fem_inpaint.runtime.output import atomic, drafts

_TIME = """<UnstructuredGrid>
<FieldData>
<DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{!r}</DataArray>
</FieldData>"""


def write(path: Path, grid: Grid, fields: list[Pending]) -> None:
    steps = frames(field for field in fields if field.group <= CELLS)
    if path.suffix.lower() == ".vtu" and len(steps) > 1:
        raise InputError(
            f"{path}: a .vtu file holds one time, not {len(steps)}: write .xdmf or .pvd"
        )
    for name in {field.name for field in fields if field.group > CELLS}:
        message = f"{path}: {name!r} is not on the mesh's own cells, so only .xdmf can hold it"
        warnings.warn(message, InputWarning, stacklevel=2)
    if path.suffix.lower() == ".vtu":
        with drafts(path) as (stream,):
            _write_frame(stream, grid, steps[0])
        return
    with atomic(path) as staged:  # Drafts would need an open file for every step.
        root = Element("VTKFile", type="Collection", version="0.1")
        collection = SubElement(root, "Collection")
        for index, step in enumerate(steps):
            name = f"{path.stem}_{index:06}.vtu"
            with staged.with_name(name).open("w+b") as piece:
                _write_frame(piece, grid, step)
            SubElement(collection, "DataSet", timestep=repr(step[0] or 0.0), part="0", file=name)
        indent(root)
        ElementTree(root).write(staged, encoding="utf-8", xml_declaration=True)


def _write_frame(stream: BinaryIO, grid: Grid, frame: Frame) -> None:
    (time, fields), blocks = frame, plain(grid.groups[CELLS])
    ends = np.cumsum([len(cells) for _, cells in blocks])[:-1]
    point_data = {_name(f): writable(f.values()) for f in fields if f.group == POINTS}
    cell_data = {_name(f): np.split(writable(f.values()), ends) for f in fields if f.group == CELLS}
    points = np.pad(grid.points, ((0, 0), (0, 3 - grid.points.shape[1])))
    try:
        mesh = meshio.Mesh(points, blocks, point_data, cell_data)
        meshio.vtu.write(os.dup(stream.fileno()), mesh)
    except (KeyError, ValueError, IndexError) as error:
        kinds = ", ".join(sorted({repr(kind) for kind, _ in blocks}))
        raise InputError(f"VTK's format cannot hold its cells: {kinds}") from error
    stream.seek(0)
    text = stream.read()
    if time is not None:  # meshio writes no field data.
        text = text.replace(b"<UnstructuredGrid>", _TIME.format(time).encode(), 1)
    if any(kind == "VTK_LAGRANGE_HEXAHEDRON" for kind, _ in blocks):  # Their order has changed.
        text = text.replace(b'version="0.1"', b'version="2.2"', 1)
    stream.seek(0)
    stream.write(text)


def _name(field: Pending) -> str:
    """A parser would read a bare tab or line break as a space."""
    return re.sub(r"[\t\n\r]", lambda found: f"&#{ord(found[0])};", vtu_name(field.label))
