"""The P1 space on a mesh that lies over an image."""

from mpi4py import MPI

import numpy as np

from fem_inpaint.core.space.mesh_space import MeshSpace
from fem_inpaint.io.mesh import pixels
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Field, Floats


class FittedSpace(MeshSpace):
    """A mesh in the pixel coordinates of an image of `shape`, as `mesh.fit.fit` returns it.

    Args:
        transfer: "project" takes the image's L² projection, which averages the pixels under a
            large cell. "interpolate" samples the image at the nodes.
        fill: The value of pixels outside the mesh.
    """

    def __init__(
        self,
        mesh: TriangleMesh,
        shape: tuple[int, ...],
        comm: MPI.Intracomm = MPI.COMM_WORLD,
        *,
        transfer: str = "project",
        fill: float = 0.0,
    ) -> None:
        super().__init__(mesh, comm)
        self.shape, self.fill, self._transfer = (shape[0], shape[1]), fill, transfer

    def from_pixels(self, image: Floats) -> Field:
        """The nodal values of an image of shape (H, W) or (H, W, C) that every rank holds."""
        image = np.atleast_3d(image)
        if self._transfer == "interpolate":
            return self.nodes.owned(pixels.sample(self.triangles.points, image))
        return self.project(self.nodes.owned(pixels.load_vector(self.triangles, image)))

    def to_pixels(self, field: Field) -> Floats:
        """The image of shape (H, W, C), on every rank."""
        values = self.nodes.gather(np.atleast_2d(field))
        return pixels.evaluate(self.triangles, values, self.shape, self.fill)
