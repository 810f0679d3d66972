"""The image that is to be fitted, and its projection on a P1 space: M u = b, summed over pixels."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.solve.petsc_options import JACOBI
from fem_inpaint.core.solve.petsc_solver import Solver
from fem_inpaint.io.image import colour
from fem_inpaint.pictures.adaptive.delaunay.halfedges import INFINITY, HalfEdges
from fem_inpaint.pictures.adaptive.delaunay.moments import (
    COUPLING,
    DIAGONAL,
    LOAD,
    accumulate,
    all_moments,
    empty_sums,
)
from fem_inpaint.pictures.adaptive.delaunay.triangulation import (
    corner_sites,
    finite_triangles,
    triangulate,
)
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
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
            values = _project(mesh, self.sums, len(sites))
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


def project_picture(picture: Floats, sites: Integers) -> Floats:
    """The values at `sites`, on their Delaunay mesh, that fit `picture` best."""
    sums = empty_sums(picture.shape)
    accumulate(np.ascontiguousarray(np.moveaxis(picture, 2, 0), np.float32), sums)
    return _project(triangulate(sites, *picture.shape[:2]), sums, len(sites))


def _project(mesh: HalfEdges, sums: Floats, count: int) -> Floats:
    """The values at the `count` vertices of `mesh` that fit the image best."""
    origins = mesh.edges["origin"].reshape(-1, 3)
    finite = (origins != INFINITY).all(axis=1)
    moments = all_moments(mesh, sums)[finite.repeat(3)]
    corners = origins[finite]
    loads = [np.bincount(corners.ravel(), b)[:count] for b in moments[:, LOAD:].T[: sums.shape[3]]]
    # Jacobi suffices: scaled by its diagonal, a mass matrix is well conditioned on any mesh.
    solver = Solver(IndexMap(MPI.COMM_SELF, count), "projection", JACOBI, rtol=1e-9, private=True)
    values = solver.solve_once(_mass(corners, moments, count), np.array(loads))
    return np.ascontiguousarray(values.T)


def _mass(corners: Integers, moments: Floats, count: int) -> PETSc.Mat:
    """The assembled mass matrix. PETSc skips the phantom corners, which become −1."""
    own, following = np.arange(3), np.array([1, 2, 0])
    elements = np.empty((len(corners), 3, 3))
    elements[:, own, own] = moments[:, DIAGONAL].reshape(-1, 3)
    elements[:, own, following] = elements[:, following, own] = moments[:, COUPLING].reshape(-1, 3)
    lengths = np.minimum(np.bincount(corners.ravel())[:count] + 2, count).astype(PETSc.IntType)
    nodes = np.where(corners < count, corners, -1).astype(PETSc.IntType)
    matrix = PETSc.Mat().createAIJ((count, count), nnz=lengths, comm=MPI.COMM_SELF)
    matrix.setValuesRCV(nodes, nodes, elements, addv=True)
    matrix.assemble()
    return matrix
