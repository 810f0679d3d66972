"""A file's picture on its mesh, for ParaView."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fem_inpaint.api.decoding import nodal_solution, stored_space
from fem_inpaint.api.encoded import Encoded
from fem_inpaint.codec.masks.payload import MaskedValues
from fem_inpaint.mesh.paraview import write_fields
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.output import PathLike
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import on_root

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def export(path: PathLike, encoded: Encoded, comm: Intracomm | None, progress: Progress) -> None:
    """Write the nodal fields `solution` and `mask` to a `.vtu` or `.xdmf` file."""
    kept = encoded.payload
    if min(kept.shape[:2]) < 2:
        raise InputError(f"{path}: an image that is one pixel wide has no triangles to export")
    if isinstance(kept, MaskedValues):
        with solving(comm) as comm:
            space = stored_space(kept, comm)
            solution = space.nodes.gather(nodal_solution(kept, space, progress)[0]).T
            mesh, mask = space.triangles, kept.mask.ravel()
    else:
        mesh, solution, mask = kept.mesh(), kept.values, np.ones(len(kept.values), bool)
    on_root(comm, lambda: write_fields(path, mesh, {"solution": solution.squeeze(), "mask": mask}))
