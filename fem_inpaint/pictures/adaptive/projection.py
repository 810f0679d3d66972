"""The projection of an image on a P1 space: M u = b, summed over pixels."""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.solve.petsc_options import JACOBI
from fem_inpaint.core.solve.petsc_solver import Solver
from fem_inpaint.pictures.adaptive.delaunay.halfedges import INFINITY, HalfEdges
from fem_inpaint.pictures.adaptive.delaunay.moments import (
    COUPLING,
    DIAGONAL,
    LOAD,
    accumulate,
    all_moments,
    empty_sums,
)
from fem_inpaint.pictures.adaptive.delaunay.triangulation import triangulate
from fem_inpaint.runtime.arrays import Floats, Integers


def project_picture(picture: Floats, sites: Integers) -> Floats:
    """The values at `sites`, on their Delaunay mesh, that fit `picture` best."""
    sums = empty_sums(picture.shape)
    accumulate(np.ascontiguousarray(np.moveaxis(picture, 2, 0), np.float32), sums)
    return project(triangulate(sites, *picture.shape[:2]), sums, len(sites))


def project(mesh: HalfEdges, sums: Floats, count: int) -> Floats:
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
