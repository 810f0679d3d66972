"""Meshes and fields for the tests of `compress` and of series."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh


def wave(x):
    return np.sin(5 * x[0] + 1) * np.cos(4 * x[1]) * np.exp(x[2]) + x[0] ** 2


def function(V, f=wave):
    """`f` at the nodes, shifted differently for each component."""
    u = fem.Function(V, dtype=V.mesh.geometry.x.dtype)
    x = V.tabulate_dof_coordinates().T.astype(float)
    u.x.array[:] = np.stack([f(x + k / 7) for k in range(V.dofmap.index_map_bs)], axis=1).ravel()
    return u


def from_arrays(points, cells, cell="triangle", degree=1, comm=MPI.COMM_SELF):
    element = basix.ufl.element("P", cell, degree, shape=points.shape[1:], dtype=points.dtype)
    rows = slice(None if comm.rank == 0 else 0)
    cells = np.array(cells[rows], np.int64)
    return mesh.create_mesh(comm, cells=cells, x=points[rows].copy(), e=ufl.Mesh(element))


def grid(n, jitter=0.0):
    """The points and triangles of the unit square, with n points a side."""
    points = np.indices((n, n)).reshape(2, -1).T / (n - 1)
    points += np.random.default_rng(n).uniform(-jitter, jitter, points.shape) / n
    corner = np.arange(n * n).reshape(n, n)[:-1, :-1].reshape(-1, 1)
    return points, np.r_[corner + [0, n, n + 1], corner + [0, n + 1, 1]]  # noqa: RUF005


def shuffled(points, cells, seed=0):
    """The same simplices, with new numbers for points and cells, and their corners turned."""
    random = np.random.default_rng(seed)
    order = random.permutation(len(points))
    return points[order], random.permuted(random.permutation(np.argsort(order)[cells]), axis=1)


def distance(u, v):
    return u.function_space.mesh.comm.allreduce(
        np.abs(u.x.array.astype(float) - v.x.array).max(initial=0), MPI.MAX
    )
