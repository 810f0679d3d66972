"""A continuous Lagrange space on any mesh."""

from functools import cached_property
from numbers import Integral

from mpi4py import MPI

import dolfinx
import numpy as np
from dolfinx import fem
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from ufl import TestFunction

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.space import compat, weak_forms
from fem_inpaint.core.space.jit import compile_form
from fem_inpaint.core.space.lagrange import check_lagrange, check_one_cell_type, input_numbers
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.core.space.numbering import Numbering
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Floats, Integers, Mask
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.ranks import share

_COLLAPSED = 1e13  # A cell's length over its height. Beyond it, round-off swamps its neighbours.


class MeshSpace(Space):
    """A continuous Lagrange space on any mesh, as nodal values. Making one is collective.

    A field is an array of shape (channels, nodes) or (nodes,), and a mask has a flag for each
    node. Both hold only this rank's nodes: on a DOLFINx mesh, the degrees of freedom that it
    owns, in DOLFINx's order; on a `TriangleMesh` or on pixels, a run of the points.

    Args:
        mesh: A continuous Lagrange space, or a DOLFINx mesh; both bring their communicator.
            Or a `TriangleMesh` that every rank holds, whose point i becomes node i. That needs
            the least communication if the points are sorted by position, as a fitted mesh's are.
        comm: The ranks that share a `TriangleMesh`.
        mass: "lumped" or "consistent".
        degree: That of the Lagrange elements on a DOLFINx mesh. The default is 1.

    Attributes:
        areas: The diagonal of the lumped mass matrix: each node's length, area or volume.

    Raises:
        InputError: For any other element, or a mesh in single precision or with collapsed cells.

    Example:
        >>> from mpi4py import MPI
        >>> import dolfinx, numpy as np
        >>> from fem_inpaint.fem import MeshSpace
        >>> space = MeshSpace(dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 4))
        >>> space.V.mesh is space.mesh, space.empty_mask().shape
        (True, (25,))
        >>> u = space.function(space.coordinates[:, 0] ** 2)
        >>> inside = (abs(space.coordinates - 0.5) < 0.4).all(axis=1)
        >>> np.allclose(space.field(space.laplacian(u))[:, inside], 2)
        True
        >>> np.allclose(space.mass(np.ones(25)), space.areas)
        True
    """

    def __init__(
        self,
        mesh: fem.FunctionSpace | dolfinx.mesh.Mesh | TriangleMesh,
        comm: MPI.Intracomm = MPI.COMM_WORLD,
        *,
        mass: str = "lumped",
        degree: int | None = None,
    ) -> None:
        on_mesh = isinstance(mesh, dolfinx.mesh.Mesh)
        if degree is not None and not (on_mesh and isinstance(degree, Integral) and degree > 0):
            raise InputError("degree must be a positive whole number, and is for a DOLFINx mesh")
        if on_mesh:
            check_one_cell_type(mesh)
            mesh = fem.functionspace(mesh, ("Lagrange", int(degree or 1)))
        if isinstance(mesh, TriangleMesh):
            self.triangles, self._numbering = mesh, _by_point(mesh, comm)
        elif isinstance(mesh, fem.FunctionSpace):
            check_lagrange(mesh)
            self._numbering = Numbering.of(mesh)
        else:
            raise InputError("expected a DOLFINx function space or mesh, or a TriangleMesh")
        self.dimension, self.degree = self.mesh.topology.dim, self.V.ufl_element().degree
        super().__init__(self._numbering.nodes, mass)
        form = compile_form(weak_forms.mass(1, TestFunction(self.V), lumped=True), self.nodes.comm)
        self.areas = self.numbering.scatter.summed(fem.assemble_vector(form).array)
        if not self.nodes.in_order:
            self._refuse_collapsed_cells()

    @property
    def numbering(self) -> Numbering:
        return self._numbering

    @cached_property
    def coordinates(self) -> Floats:
        """The positions of this rank's nodes, of shape (nodes, dimensions of the geometry)."""
        if self.nodes.in_order:
            return self.triangles.points[self.nodes.start : self.nodes.stop]
        return self.numbering.coordinates()[:, : self.mesh.geometry.dim]

    def _refuse_collapsed_cells(self) -> None:
        """Around a node of a sound mesh, S is at most about its area over h²."""
        sound = self.areas > 0
        usual = np.where(sound, self.areas, 1) ** (1 - 2 / self.dimension)
        sound &= abs(self.nodes.diagonal(self.S)) < _COLLAPSED * usual
        if count := self.nodes.count(~sound):
            first = self.nodes.concatenate(self.coordinates[~sound][:1])[0]
            raise InputError(
                f"the mesh has a cell that has collapsed, at a node or altogether, near "
                f"({', '.join(f'{x:.6g}' for x in first)}); such cells touch {count} of its nodes"
            )

    def unreached(self, mask: Mask) -> Mask:
        """The mask spreads over each rank's pieces, and across their borders through S."""
        nodes, (count, piece) = self.nodes, self._pieces
        while True:
            reached = (np.bincount(piece[mask], minlength=count) > 0)[piece]
            if not nodes.any(~reached):
                return ~reached
            weights = np.random.default_rng(0).uniform(1, 2, nodes.size)  # So no entries cancel.
            mask = reached | (nodes.multiply(self.stiffness, reached * weights) != 0)
            if not nodes.any(mask != reached):
                return ~reached

    @cached_property
    def _pieces(self) -> tuple[int, Integers]:
        """The number of connected pieces of this rank's nodes, and the piece of each."""
        starts, columns, entries = self.stiffness.getDiagonalBlock().getValuesCSR()
        graph = csr_array((entries, columns, starts), shape=(self.nodes.size,) * 2)
        return connected_components(graph, directed=False)


def _by_point(mesh: TriangleMesh, comm: MPI.Intracomm) -> Numbering:
    """P1, where each rank owns a run of points, and the triangles whose lowest point is in it."""
    owned, lowest = share(len(mesh.points), comm), mesh.triangles.min(axis=1)
    triangles = mesh.triangles[(owned.start <= lowest) & (lowest < owned.stop)]
    distributed = compat.create_mesh(comm, mesh.points[owned.start : owned.stop], triangles)
    V = fem.functionspace(distributed, ("Lagrange", 1))
    return Numbering(V, input_numbers(V), IndexMap(comm, len(owned), _image_shape(mesh.points)))


def _image_shape(points: Floats) -> tuple[int, int] | None:
    """The shape of the image whose pixel centres, in raster order, are `points`."""
    width, height = (int(extent) + 1 for extent in points.max(axis=0))
    if height * width != len(points) or width < 1:
        return None
    row, column = np.divmod(np.arange(len(points)), width)
    return (height, width) if np.array_equal(points.T, [column, height - 1 - row]) else None
