"""An image as a P1 function on the Delaunay triangulation of some of its pixels."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fem_inpaint.io.image import colour
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.pictures.adaptive.delaunay.scan import interpolate
from fem_inpaint.pictures.adaptive.delaunay.triangulation import (
    finite_triangles,
    triangulate,
    vertex_positions,
)
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers

MOST_DIVISIONS = 3 * 65535
"""The finest quantiser: enough for 16-bit colour to survive the change of basis."""


@dataclass(frozen=True, eq=False)
class VertexImage:
    """Vertices on pixels, with quantised values."""

    shape: tuple[int, int, int]
    sites: Integers
    """Row × width + column of each vertex, increasing. The image's corners are among them."""
    levels: Integers
    """Luma, chroma and alpha of each vertex in steps of 1 / `divisions`, from -1 to 2."""
    divisions: int
    triangles: Integers
    """The Delaunay triangles of `sites`."""

    @classmethod
    def triangulated(
        cls, shape: tuple[int, int, int], sites: Integers, levels: Integers, divisions: int
    ) -> Self:
        triangles = finite_triangles(triangulate(sites, *shape[:2]))
        return cls(shape, sites, levels, divisions, triangles)

    @property
    def mask(self) -> Booleans:
        """True at the vertices, shape (H, W)."""
        mask = np.zeros(self.shape[:2], bool)
        mask.flat[self.sites] = True
        return mask

    @property
    def values(self) -> Floats:
        """Nodal values in the image's channels. A best fit may overshoot [0, 1]."""
        return self._numerators() / (colour.DENOMINATOR * self.divisions)

    @property
    def mesh(self) -> TriangleMesh:
        """Anticlockwise triangles; none if the image is a single row or column."""
        height, width, _ = self.shape
        row, column = np.divmod(self.sites, width)
        points = np.column_stack([column, height - 1 - row]).astype(np.float64)
        real = self.triangles.max(axis=1) < len(points)
        return TriangleMesh(points, np.ascontiguousarray(self.triangles[real, ::-1]))

    def render(self) -> Floats:
        """The function at the pixels, clipped to [0, 1], shape (H, W, C)."""
        return self.interpolant(self._numerators(), colour.DENOMINATOR * self.divisions, (0.0, 1.0))

    def interpolant(
        self, numerators: Integers, scale: int, bounds: tuple[float, float] = (-np.inf, np.inf)
    ) -> Floats:
        """At the pixels, the function with nodal values `numerators / scale`, within `bounds`."""
        x, y = vertex_positions(self.sites, *self.shape[:2])
        nodal = np.zeros((len(x), self.shape[2]), np.int64)
        nodal[: len(self.sites)] = numerators
        image = np.empty(self.shape)
        interpolate(x, y, self.triangles, nodal, scale, bounds, image)
        return image

    def _numerators(self) -> Integers:
        return self.levels @ colour.basis(self.shape[2]).T
