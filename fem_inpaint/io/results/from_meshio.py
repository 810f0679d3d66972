"""The fields of the formats that VTK lacks, as meshio reads them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fem_inpaint.io.formats.content import content_of
from fem_inpaint.io.formats.with_meshio import format_of, meshio_mesh
from fem_inpaint.io.model.cell_types import from_blocks, from_corners
from fem_inpaint.io.model.dataset import Array, Association, Dataset, Frame, as_rows
from fem_inpaint.runtime.errors import InputError

# What meshio skips without a word, in each format.
_SKIPPED = {
    "tecplot": (rb"(?ims)^[ \t]*ZONE\b.*^[ \t]*ZONE\b", "several zones"),
    "mdpa": (rb"Begin +(?:Nodal|Elemental|Conditional)Data", "fields"),
}
_PAINTED = re.compile(rb"element face .*\n(?:property .*\n){2,}")


def meshio_frames(path: Path, mesh_only: bool) -> list[Frame]:
    file_format = format_of(path)
    if file_format in _SKIPPED and not mesh_only:
        pattern, what = _SKIPPED[file_format]
        if re.search(pattern, content_of(path)):
            raise InputError(f"{what} in this format are unsupported; convert it to .vtu or .pvd")
    header = content_of(path)[:65536] if file_format == "ply" and not mesh_only else b""
    if (faces := _PAINTED.search(header)) and (
        b"format binary" in header or b"texcoord" in faces[0]
    ):
        from fem_inpaint.io.results.vtk.ply import painted_ply

        return [Frame(None, [painted_ply(path, faces)].copy)]
    mesh = meshio_mesh(path, file_format, mesh_only)
    points = as_rows(np.asarray(mesh.points))
    if not 1 <= points.shape[1] <= 3 or points.dtype.kind not in "iuf":
        raise InputError("its points must have one to three coordinates")
    blocks = [(block.type, block.data) for block in mesh.cells if len(block)]
    if mesh_only:
        return [Frame(None, [Dataset(from_corners(points, blocks), [])].copy)]
    arrays = [Array(name, kind, _values(name, values)) for name, kind, values in _arrays(mesh)]
    return [Frame(None, [Dataset(from_blocks(points, blocks), arrays)].copy)]


def _arrays(mesh: Any) -> Iterator[tuple[str, Association, list[Any]]]:
    """The name, association and consecutive parts of each array. Sets become field data."""
    yield from ((name, Association.POINTS, [values]) for name, values in mesh.point_data.items())
    yield from ((name, Association.CELLS, parts) for name, parts in mesh.cell_data.items())
    yield from ((name, Association.FIELD, [values]) for name, values in mesh.field_data.items())
    for name, members in mesh.point_sets.items():
        yield f"point set/{name}", Association.FIELD, [members]
    starts = np.cumsum([0, *map(len, mesh.cells)]).tolist()
    for name, parts in mesh.cell_sets.items():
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
