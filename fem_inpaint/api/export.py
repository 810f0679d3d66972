"""A file's picture on its mesh, for ParaView."""

import math
from typing import Any

from fem_inpaint.api.encoded import Encoded
from fem_inpaint.io.mesh.paraview import write_fields
from fem_inpaint.io.mesh.pixels import nearest_pixels, pixel_triangles
from fem_inpaint.pictures.payload import nodal_mask
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.output import PathLike
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm, on_root


def export(path: PathLike, encoded: Encoded, comm: Comm | None, progress: Progress) -> None:
    """Write the nodal fields `solution` and `mask` to a `.vtu` or `.xdmf` file."""
    kept = encoded.payload
    if min(kept.shape[:2]) < 2:
        raise InputError(f"{path}: an image that is one pixel wide has no triangles to export")
    mesh = kept.mesh or pixel_triangles(kept.shape[:2])
    u = encoded.in_units(kept.nodal(comm, progress)).T.squeeze()
    fields: dict[str, Any] = {"solution": u, "mask": nodal_mask(kept, len(mesh.points))}
    if encoded.missing is not None:
        missing = encoded.missing[nearest_pixels(mesh.points, kept.shape[:2])]
        fields["gap"] = missing.any(axis=1)
        if kept.mesh is None:  # Elsewhere, a node in a gap has triangles that reach out of it.
            u[missing.reshape(u.shape)] = math.nan
    on_root(comm, lambda: write_fields(path, mesh, fields))
