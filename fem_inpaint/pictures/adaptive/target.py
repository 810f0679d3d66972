"""The image that is to be fitted, and the fits of it that need no search."""

from collections.abc import Callable

import numpy as np

from fem_inpaint.io.image import colour
from fem_inpaint.pictures.adaptive.delaunay.moments import accumulate, empty_sums
from fem_inpaint.pictures.adaptive.delaunay.triangulation import (
    corner_sites,
    finite_triangles,
    triangulate,
)
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.pictures.adaptive.projection import project
from fem_inpaint.runtime.arrays import Floats, Integers


class Target:
    """`pixels` of shape (H, W, C). With `overshoot`, nodal values may leave [0, 1]."""

    def __init__(self, pixels: Floats, overshoot: bool) -> None:
        self.pixels = pixels
        self.height, self.width, self.channels = pixels.shape
        self.shape = self.height, self.width, self.channels
        self.area = self.height * self.width
        self.corners = corner_sites(self.height, self.width)
        self.weights = colour.error_weights(self.channels)
        self._overshoot = overshoot
        self.sums = empty_sums(pixels.shape)
        self.set_planes(np.moveaxis(colour.to_components(pixels), 2, 0))

    def set_planes(self, planes: Floats) -> None:
        """Make these components, of shape (C, H, W), the ones to fit."""
        self.planes = np.ascontiguousarray(planes, np.float32)
        accumulate(self.planes, self.sums)

    def level_bounds(self, divisions: int) -> tuple[int, int]:
        if self._overshoot:
            return -divisions, 2 * divisions
        return -divisions if self.channels >= 3 else 0, divisions

    def quantiser(self, sites: Integers) -> Callable[[int], VertexImage]:
        """The least-squares fit on `sites`, as a function of the divisions it is rounded to."""
        mesh = triangulate(sites, self.height, self.width)
        if len(sites) == self.area:
            values = colour.to_components(self.pixels).reshape(self.area, -1)
        else:
            values = project(mesh, self.sums, len(sites))
        triangles = finite_triangles(mesh)

        def rounded(divisions: int) -> VertexImage:
            levels = np.clip(np.rint(divisions * values), *self.level_bounds(divisions))
            whole = levels.astype(np.int64, "C")
            return VertexImage(self.shape, sites, whole, divisions, triangles)

        return rounded

    def projection(self, sites: Integers, divisions: int) -> VertexImage:
        return self.quantiser(sites)(divisions)

    def squared_errors(self, image: VertexImage) -> Floats:
        """The squared error at each pixel, summed over the channels, with nothing clipped."""
        error = image.interpolant(image.levels, image.divisions)
        error -= np.moveaxis(self.planes, 0, 2)
        return np.square(error, out=error) @ self.weights
