"""The fields of the formats that VTK lacks, as meshio reads them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fem_inpaint.io.mesh.formats.content import content_of, parse_numbers
from fem_inpaint.io.mesh.formats.gmsh import is_gmsh, tagged_mesh
from fem_inpaint.io.mesh.formats.with_meshio import format_of, meshio_mesh
from fem_inpaint.io.results.cell_types import from_blocks
from fem_inpaint.io.results.dataset import Array, Association, Dataset, Frame, as_rows
from fem_inpaint.runtime.errors import InputError

_GMSH_FIELD = re.compile(rb'\$(Node|Element|ElementNode)Data\s+\d+\s+"([^"]*)"')
_GMSH_WEDGE18 = [0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16]


def meshio_frames(path: Path) -> list[Frame]:
    mesh = _gmsh_mesh(path) if is_gmsh(path) else meshio_mesh(path, format_of(path))
    points = as_rows(np.asarray(mesh.points))
    if not 1 <= points.shape[1] <= 3 or points.dtype.kind not in "iuf":
        raise InputError("its points must have one to three coordinates")
    grid = from_blocks(points, [(block.type, block.data) for block in mesh.cells if len(block)])
    arrays = [Array(name, kind, _values(name, values)) for name, kind, values in _arrays(mesh)]
    return [Frame(None, [Dataset(grid, arrays)].copy)]


def _arrays(mesh: Any) -> Iterator[tuple[str, Association, list[Any]]]:
    """The name, association and consecutive parts of each array. Sets become field data."""
    yield from ((name, Association.POINTS, [values]) for name, values in mesh.point_data.items())
    yield from ((name, Association.CELLS, parts) for name, parts in mesh.cell_data.items())
    yield from ((name, Association.FIELD, [values]) for name, values in mesh.field_data.items())
    for name, members in mesh.point_sets.items():
        yield f"point set/{name}", Association.FIELD, [members]
    starts = np.cumsum([0, *map(len, mesh.cells)]).tolist()
    for name, parts in mesh.cell_sets.items():
        if name != "gmsh:bounding_entities":  # It lists parts of the geometry, not cells.
            pairs = zip(starts, parts, strict=False)
            members = [start + np.asarray(own, int) for start, own in pairs if own is not None]
            yield f"cell set/{name}", Association.FIELD, members


def _values(name: str, parts: list[Any]) -> np.ndarray:
    try:
        values = np.concatenate([np.atleast_1d(part) for part in parts] or [np.zeros(0, int)])
    except ValueError:
        raise InputError(f"its field {name!r} has no single shape, which is unsupported") from None
    if values.dtype.kind in "SU":
        values = np.char.encode(values.astype(str)).astype(object)
    elif values.dtype.kind not in "biuf":
        raise InputError(f"its field {name!r} has values of type {values.dtype}, not real numbers")
    return as_rows(values)


def _gmsh_mesh(path: Path) -> Any:
    """meshio's mesh, without what it would get wrong."""
    content, tags = content_of(path), tagged_mesh(path)[0]
    fields = {found.groups(): found for found in _GMSH_FIELD.finditer(content)}
    if len(fields) < len(_GMSH_FIELD.findall(content)):  # meshio would keep only the last.
        raise InputError("time steps in Gmsh's format are unsupported: export them as .pvd")
    mesh = meshio_mesh(path, "gmsh")
    for (kind, label), found in fields.items():
        name = label.decode(errors="replace")
        if kind == b"ElementNode":
            raise InputError(f"its field {name!r} is $ElementNodeData, which is unsupported")
        if kind == b"Node" and name in mesh.point_data:  # meshio ignores the tags of the rows.
            values, section = mesh.point_data[name], content[found.end() :].partition(b"$EndN")[0]
            rows = np.arange(1, len(values) + 1)  # In a binary file, it insists on these.
            if b"\0" not in section:
                width = 1 + as_rows(values).shape[1]
                rows = parse_numbers(section.split()[-len(values) * width :: width], int, "tags")
            if not np.array_equal(np.sort(rows), np.sort(tags)):
                raise InputError(f"its field {name!r} does not have one value at every node")
            mesh.point_data[name] = values[np.argsort(rows)[np.argsort(np.argsort(tags))]]
    for block in mesh.cells:
        if block.type == "wedge18":
            block.data = block.data[:, _GMSH_WEDGE18]
    return mesh
