"""The P1 space on any triangle mesh."""

from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np
from dolfinx import fem
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fem_inpaint.core.solve.index_map import IndexMap, share
from fem_inpaint.core.space import compat
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.core.space.numbering import Numbering, geometry_cells, input_numbers
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Floats, Integers, Mask
from fem_inpaint.runtime.errors import InputError

_FLAT = 1e-6  # Relative. A coordinate may have passed through single precision.


class MeshSpace(Space):
    """The space on a `TriangleMesh` that every rank holds, or on an existing DOLFINx mesh.

    Node i is point i of `triangles`. Each rank owns consecutive nodes, so a `TriangleMesh`
    whose points are sorted by position, as a fitted mesh's are, needs the least communication.
    A DOLFINx mesh brings its own communicator.
    """

    def __init__(
        self,
        mesh: TriangleMesh | dolfinx.mesh.Mesh,
        comm: MPI.Intracomm = MPI.COMM_WORLD,
        *,
        mass: str = "lumped",
    ) -> None:
        if isinstance(mesh, TriangleMesh):
            self._triangles = mesh
            V = fem.functionspace(_distribute(mesh, comm), ("Lagrange", 1))
            numbers, grid = input_numbers(V), _grid(mesh.points)
        else:
            _check(mesh)
            comm, V = mesh.comm, fem.functionspace(mesh, ("Lagrange", 1))
            self._triangles, numbers, grid = _collect(V)
        nodes = IndexMap(comm, len(share(len(self.triangles.points), comm)), grid)
        self._numbering = Numbering(V, numbers, nodes)
        super().__init__(nodes, mass)

    @property
    def numbering(self) -> Numbering:
        return self._numbering

    @property
    def coordinates(self) -> Floats:
        return self.triangles.points[self.nodes.start : self.nodes.stop]

    @property
    def triangles(self) -> TriangleMesh:
        return self._triangles

    def unreached(self, mask: Mask) -> Mask:
        count, piece = self._pieces
        return self.nodes.sum(np.bincount(piece[mask], minlength=count))[piece] == 0

    @cached_property
    def _pieces(self) -> tuple[int, Integers]:
        """The number of connected pieces, and the piece of each owned node."""
        cells, size = self.triangles.triangles, self.nodes.total
        edges = cells[:, :2].ravel(), cells[:, 1:].ravel()
        graph = coo_array((np.ones(len(edges[0]), bool), edges), shape=(size, size))
        count, piece = connected_components(graph, directed=False)
        return count, self.nodes.owned(piece)


def _distribute(mesh: TriangleMesh, comm: MPI.Intracomm) -> dolfinx.mesh.Mesh:
    """Give each triangle to the rank that owns its lowest node."""
    owned = share(len(mesh.points), comm)
    lowest = mesh.triangles.min(axis=1)
    triangles = mesh.triangles[(owned.start <= lowest) & (lowest < owned.stop)]
    return compat.create_mesh(comm, mesh.points[owned.start : owned.stop], triangles)


def _check(mesh: dolfinx.mesh.Mesh) -> None:
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        raise InputError("the mesh must be a DOLFINx mesh or a TriangleMesh")
    if mesh.topology.cell_type != dolfinx.mesh.CellType.triangle:
        raise InputError("the mesh must be made of triangles in a plane")
    if mesh.geometry.x.dtype != np.float64:
        raise InputError(
            f"the mesh has {mesh.geometry.x.dtype} coordinates, but PETSc works in double "
            "precision: create it with dtype=numpy.float64"
        )


def _collect(V: fem.FunctionSpace) -> tuple[TriangleMesh, Integers, tuple[int, int] | None]:
    """The whole mesh of `V`, sorted by position, and the node of each local degree of freedom.

    Also the shape of the image, if the mesh was made from one, whatever its unit of length is now.
    """
    mesh, index_map = V.mesh, V.dofmap.index_map
    dofs = IndexMap(mesh.comm, index_map.size_local)
    local = np.empty((index_map.size_local + index_map.num_ghosts, mesh.geometry.dim))
    local[V.dofmap.list] = mesh.geometry.x[geometry_cells(V), : mesh.geometry.dim]
    points = _flattened(dofs.concatenate(local[: dofs.size]))
    inputs = dofs.concatenate(input_numbers(V)[: dofs.size])
    order = np.lexsort((inputs, points[:, 0], -points[:, 1]))
    numbers = np.argsort(order)[index_map.local_to_global(np.arange(len(local), dtype=np.int32))]
    cells = V.dofmap.list[: mesh.topology.index_map(2).size_local]
    points, grid = points[order], None
    if np.array_equal(inputs[order], np.arange(len(order))) and points[1, 0] > points[0, 0]:
        pixels = (points - points.min(axis=0)) / (points[1, 0] - points[0, 0])
        grid = _grid(np.rint(pixels)) if abs(pixels - np.rint(pixels)).max() < _FLAT else None
    return TriangleMesh(points, dofs.concatenate(numbers[cells])), numbers, grid


def _flattened(points: Floats) -> Floats:
    """Two coordinates in the plane of the points."""
    if points.shape[1] == 2:
        return points
    extents = np.ptp(points, axis=0)
    if extents.min() > _FLAT * extents.max():  # Tilted: take axes that any partition agrees on.
        offsets = points - points[np.lexsort(points.T)[0]]
        along = offsets[np.lexsort((*points.T, np.linalg.norm(offsets, axis=1)))[-1]]
        normals = np.cross(along, offsets)
        normal = normals[np.lexsort((*points.T, np.linalg.norm(normals, axis=1)))[-1]]
        axes = np.array([along, np.cross(normal, along), normal])
        points = np.einsum("ni,ai->na", offsets, axes / np.linalg.norm(axes, axis=1)[:, None])
        extents = np.ptp(points, axis=0)
    if extents.min() > _FLAT * extents.max():
        raise InputError("the mesh must be made of triangles in a plane, but its surface is curved")
    return np.delete(points, extents.argmin(), axis=1)


def _grid(points: Floats) -> tuple[int, int] | None:
    """The shape of the image whose pixel centres, in raster order, are `points`."""
    width, height = (int(extent) + 1 for extent in points.max(axis=0))
    if height * width != len(points) or width < 1:
        return None
    row, column = np.divmod(np.arange(len(points)), width)
    return (height, width) if np.array_equal(points.T, [column, height - 1 - row]) else None
