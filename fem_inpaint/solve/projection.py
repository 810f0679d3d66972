"""The projection of an image on a P1 space: M u = b, summed over pixels."""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from fem_inpaint.delaunay.halfedges import INFINITY, HalfEdges
from fem_inpaint.delaunay.moments import (
    COUPLING,
    DIAGONAL,
    LOAD,
    accumulate,
    all_moments,
    empty_sums,
)
from fem_inpaint.delaunay.triangulation import triangulate
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.solve.algorithms import JACOBI
from fem_inpaint.solve.krylov import Solver
from fem_inpaint.solve.ownership import Ownership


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
    a, b = origins[finite].ravel(), origins[finite][:, [1, 2, 0]].ravel()
    entries = moments[:, [DIAGONAL, COUPLING, COUPLING]].T.ravel()
    mass = sparse.csr_array((entries, (np.concatenate([a, a, b]), np.concatenate([a, b, a]))))
    loads = [np.bincount(a, load)[:count] for load in moments[:, LOAD:].T[: sums.shape[3]]]
    return _solve(mass[:count, :count], loads)


def _solve(mass: sparse.csr_array, loads: list[Floats]) -> Floats:
    """Jacobi suffices: scaled by its diagonal, a mass matrix is well conditioned on any mesh."""
    csr = mass.indptr.astype(PETSc.IntType), mass.indices.astype(PETSc.IntType), mass.data
    matrix = PETSc.Mat().createAIJ(mass.shape, csr=csr, comm=MPI.COMM_SELF)
    vertices = Ownership(MPI.COMM_SELF, mass.shape[0])
    solver = Solver(vertices, "projection", JACOBI, rtol=1e-9, private=True)
    return np.ascontiguousarray(solver.solve_once(matrix, np.array(loads)).T)
