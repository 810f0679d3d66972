"""The P1 space on any triangle mesh."""

from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np
from dolfinx import fem
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fem_inpaint.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Floats, Integers, Mask
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.solve.ownership import Ownership, share
from fem_inpaint.space import compat
from fem_inpaint.space.numbering import Numbering, geometry_cells, input_numbers
from fem_inpaint.space.p1 import Space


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
            numbers = input_numbers(V)
        else:
            comm = mesh.comm
            V = fem.functionspace(mesh, ("Lagrange", 1))
            self._triangles, numbers = _collect(V)
        points = self.triangles.points
        nodes = Ownership(comm, len(share(len(points), comm)), _grid(points))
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


def _collect(V: fem.FunctionSpace) -> tuple[TriangleMesh, Integers]:
    """The whole mesh of `V`, sorted by position, and the node of each local degree of freedom."""
    mesh, index_map = V.mesh, V.dofmap.index_map
    if mesh.topology.cell_type != dolfinx.mesh.CellType.triangle or mesh.geometry.dim != 2:
        raise InputError("the mesh must be made of triangles in the plane")
    dofs = Ownership(mesh.comm, index_map.size_local)
    local = np.empty((index_map.size_local + index_map.num_ghosts, 2))
    local[V.dofmap.list] = mesh.geometry.x[geometry_cells(V), :2]
    points = dofs.concatenate(local[: dofs.size])
    inputs = dofs.concatenate(input_numbers(V)[: dofs.size])
    order = np.lexsort((inputs, points[:, 0], -points[:, 1]))
    numbers = np.argsort(order)[index_map.local_to_global(np.arange(len(local), dtype=np.int32))]
    cells = V.dofmap.list[: mesh.topology.index_map(2).size_local]
    return TriangleMesh(points[order], dofs.concatenate(numbers[cells])), numbers


def _grid(points: Floats) -> tuple[int, int] | None:
    """The shape of the image whose pixel centres, in raster order, are `points`."""
    width, height = (int(extent) + 1 for extent in points.max(axis=0))
    if height * width != len(points) or width < 1:
        return None
    row, column = np.divmod(np.arange(len(points)), width)
    return (height, width) if np.array_equal(points.T, [column, height - 1 - row]) else None
