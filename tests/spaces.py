"""Meshes and fields for the tests of the calls on Functions."""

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


def from_arrays(points, cells, cell="triangle", degree=1, comm=MPI.COMM_SELF, **options):
    element = basix.ufl.element("P", cell, degree, shape=points.shape[1:], dtype=points.dtype)
    rows = slice(None if comm.rank == 0 else 0)
    cells = np.array(cells[rows], np.int64)
    return mesh.create_mesh(
        comm, cells=cells, x=points[rows].copy(), e=ufl.Mesh(element), **options
    )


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


def _boundary(solid):
    solid.topology.create_connectivity(2, 3)
    return mesh.create_submesh(solid, 2, mesh.exterior_facet_indices(solid.topology))[0]


def _bent(flat, cell, lift):
    """`flat`'s unit square as cells of second order, mapped by `lift`."""
    V = fem.functionspace(flat, ("Lagrange", 2))
    return lift(*V.tabulate_dof_coordinates()[:, :2].T), V.dofmap.list, cell, 2


def mesh_of_kind(kind, comm=MPI.COMM_WORLD, n=4):
    """A small mesh with about n cells a side, the same on any number of ranks."""
    types = mesh.CellType
    if kind == "interval":
        return mesh.create_unit_interval(comm, 10 * n)
    if kind in ("triangle", "quadrilateral"):
        return mesh.create_unit_square(comm, 2 * n, 2 * n + 1, getattr(types, kind))
    if kind in ("tetrahedron", "hexahedron"):
        return mesh.create_unit_cube(comm, n, n - 1, n, getattr(types, kind))
    if kind == "surface":
        return _boundary(mesh.create_unit_cube(comm, n, n, n - 1))
    cell, lift = {
        "curved": ("quadrilateral", lambda r, t: np.c_[np.cos(t), np.sin(t)] * (1 + r[:, None])),
        "curved surface": ("triangle", lambda x, y: np.c_[x, y, np.sin(2 * x) * y**2]),
    }[kind]
    flat = mesh.create_unit_square(MPI.COMM_SELF, 2 * n, 2 * n, getattr(types, cell))
    return from_arrays(*_bent(flat, cell, lift), comm=comm)


KINDS = ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]
KINDS += ["surface", "curved", "curved surface"]


def front(x):
    return np.tanh(6 * (x[0] - x[1] ** 2 + x[2] / 3 - 0.3)) + np.sin(3 * x[0] + x[1]) / 3


def example(kind, degree=1, shape=None, comm=MPI.COMM_WORLD):
    """`front` on a mesh of a `kind`, with a few hundred nodes."""
    n = 2 + 2 // degree
    return function(
        fem.functionspace(mesh_of_kind(kind, comm, n), ("Lagrange", degree, shape)), front
    )


def by_position(u):
    """All ranks' values of `u`, a row for each node, in an order that no partition changes."""
    V = u.function_space
    owned = slice(V.dofmap.index_map.size_local)
    rows = np.c_[V.tabulate_dof_coordinates().round(9), u.x.array.reshape(-1, V.dofmap.bs)][owned]
    rows = np.concatenate(V.mesh.comm.allgather(rows))
    return rows[np.lexsort(rows[:, :3].T), 3:]
