"""DOLFINx meshes of the sphere and the ball, with flat or curved cells."""

from collections.abc import Callable

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from scipy.spatial import ConvexHull

from demos.studies.notation import Floats, Integers


def sphere(n: int, degree: int) -> mesh.Mesh:
    """The unit sphere in cells of `degree`, with vertices 1/n apart on a Fibonacci spiral."""
    count = round(4 * np.pi * n**2)
    z, angle = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    points = np.column_stack([*(np.sqrt(1 - z**2) * [np.cos(angle), np.sin(angle)]), z])
    return _mapped(_from_arrays(points, ConvexHull(points).simplices, "triangle", 1), _unit, degree)


def octant(radii: Floats) -> mesh.Mesh:
    """An eighth of a ball, of quadratic tetrahedra in shells between `radii`, which start at 0."""
    n = len(radii) - 1

    def onto_shells(x: Floats) -> Floats:
        return _unit(x) * np.interp(n * x.max(axis=1, keepdims=True), np.arange(n + 1), radii)

    return _mapped(mesh.create_unit_cube(MPI.COMM_SELF, n, n, n), onto_shells, 2)


def _unit(x: Floats) -> Floats:
    return x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-12)


def _mapped(flat: mesh.Mesh, mapping: Callable[[Floats], Floats], degree: int) -> mesh.Mesh:
    """The mesh whose geometry is the Lagrange interpolant of `mapping`, of degree 1 or 2."""
    V = fem.functionspace(flat, ("Lagrange", degree))
    points = mapping(V.tabulate_dof_coordinates())
    return _from_arrays(points, V.dofmap.list, flat.topology.cell_name(), degree)


def _from_arrays(points: Floats, cells: Integers, cell: str, degree: int) -> mesh.Mesh:
    geometry = ufl.Mesh(basix.ufl.element("Lagrange", cell, degree, shape=(3,)))
    return mesh.create_mesh(MPI.COMM_SELF, cells=cells.astype(np.int64), x=points, e=geometry)
