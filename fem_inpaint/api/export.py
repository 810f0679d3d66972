"""A file's picture on its mesh, for ParaView."""

from fem_inpaint.api.encoded import Encoded
from fem_inpaint.codec.payload import nodal_mask
from fem_inpaint.mesh.paraview import write_fields
from fem_inpaint.mesh.pixels import pixel_triangles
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
    u, mask = kept.nodal(comm, progress).T.squeeze(), nodal_mask(kept, len(mesh.points))
    on_root(comm, lambda: write_fields(path, mesh, {"solution": u, "mask": mask}))
