"""The forms in which users give a mesh."""

import os
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from fem_inpaint.api.encoded import Encoded
from fem_inpaint.io.mesh.clean import clean
from fem_inpaint.io.mesh.fit import fit
from fem_inpaint.io.mesh.read import read_mesh
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.pictures.settings import Settings
from fem_inpaint.runtime.errors import InputError, naming


def fitted(settings: Settings, shape: tuple[int, int]) -> TriangleMesh:
    """The mesh of `settings`, laid over an image of `shape`."""
    mesh = _as_mesh(settings.mesh)
    with naming(settings.mesh) if isinstance(settings.mesh, str | os.PathLike) else nullcontext():
        return fit(mesh, shape, settings.fit)


def _as_mesh(source: Any) -> TriangleMesh:
    if isinstance(source, str | os.PathLike):
        if Path(source).suffix.lower() != ".fpi":
            return read_mesh(source)
        carried = Encoded.load(source).mesh
        if carried is None:
            raise InputError(f"{source}: this file holds a mask on pixels, not a mesh")
        source = carried
    if isinstance(source, TriangleMesh):
        return clean(source.points, source.triangles)
    if isinstance(source, tuple | list) and len(source) == 2:
        return clean(*source)
    raise InputError("mesh must be a path, a TriangleMesh or a pair (points, triangles)")
