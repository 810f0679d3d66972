"""The image that is to be fitted, and the fits of it that need no search."""

import numpy as np

from fem_inpaint.image import colour
from fem_inpaint.mesh.delaunay import finite_triangles, triangulate
from fem_inpaint.mesh.vertex_image import VertexImage
from fem_inpaint.methods.adaptive.moments import running_sums
from fem_inpaint.methods.adaptive.projection import project
from fem_inpaint.runtime.arrays import Floats, Integers


class Target:
    """`pixels` of shape (H, W, C), to be fitted with values within `bounds`."""

    def __init__(self, pixels: Floats, overshoot: bool) -> None:
        self.pixels = pixels
        self.height, self.width, self.channels = pixels.shape
        self.area = self.height * self.width
        self.sums = running_sums(colour.to_components(pixels))
        self.weights = colour.error_weights(self.channels)
        self._overshoot = overshoot

    def level_bounds(self, divisions: int) -> tuple[int, int]:
        if self._overshoot:
            return -divisions, 2 * divisions
        return -divisions if self.channels >= 3 else 0, divisions

    def projection(self, sites: Integers, divisions: int) -> VertexImage:
        """The least-squares fit with vertices at `sites`, rounded."""
        mesh = triangulate(sites, self.height, self.width)
        levels = np.rint(divisions * project(mesh, self.sums, len(sites)))
        levels = np.clip(levels, *self.level_bounds(divisions)).astype(np.int64)
        shape = self.height, self.width, self.channels
        return VertexImage(shape, sites, levels, divisions, finite_triangles(mesh))

    def squared_errors(self, image: VertexImage) -> Floats:
        """At each pixel, summed over the channels."""
        error = image.render()
        error -= self.pixels
        return np.einsum("ijk,ijk->ij", error, error)
