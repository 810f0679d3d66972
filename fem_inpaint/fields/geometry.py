"""A mesh as it was when a file was opened, and the sets of nodes on it."""

import basix
import dolfinx
import numpy as np
from dolfinx import fem

from fem_inpaint.core.space.compat import geometry_dofmap
from fem_inpaint.fields.dofs import Dofs
from fem_inpaint.fields.elements import geometry_of, in_doubles, scalar_of
from fem_inpaint.fields.lattice import Box
from fem_inpaint.runtime.errors import InputError


class Geometry:
    """A copy of a mesh's coordinates, and the sets of nodes that its fields share.

    With `spread`, even a small set gets a patch for each rank. Every call is collective.
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh, *, spread: bool = False) -> None:
        geometry_of(mesh)
        self.mesh, self.comm, self.spread = mesh, mesh.comm, spread
        self.element = in_doubles(mesh.ufl_domain().ufl_coordinate_element())
        self.x, self.cells = mesh.geometry.x.copy(), geometry_dofmap(mesh)
        self.box = Box.around(mesh.comm, self.x)
        self.from_corner = self.x - self.box.low
        self.cell_map = mesh.topology.index_map(mesh.topology.dim)
        self._sets: dict[object, Dofs] = {}

    def has_moved(self) -> bool:
        return any(self.comm.allgather(not np.array_equal(self.x, self.mesh.geometry.x)))

    def points(self) -> Dofs:
        """The points of the geometry."""
        return Dofs(self, self.mesh.geometry.index_map(), self.cells, self.element.points, True)

    def nodes(self, V: fem.FunctionSpace) -> Dofs:
        """The nodes of a space whose degrees of freedom are point values."""
        scalar = scalar_of(V.ufl_element())
        dofmap = (V.collapse()[0] if len(V.component()) else V).dofmap
        # A dofmap of the user's own making may join nodes that the element keeps apart.
        if (key := (scalar, dofmap.index_map.size_global)) not in self._sets:
            points = (
                scalar.custom_quadrature()[0] if scalar.is_quadrature else in_doubles(scalar).points
            )
            shared = len(scalar.entity_dofs[-1][0]) < scalar.dim
            self._sets[key] = Dofs(self, dofmap.index_map, dofmap.list, points, shared)
        return self._sets[key]

    def entities(self, dim: int) -> Dofs:
        """The midpoints of the vertices, edges, faces or cells."""
        if dim not in self._sets:
            topology, cell = self.mesh.topology, self.element.cell_type
            if len(set(map(len, basix.topology(cell)[dim]))) > 1:
                raise InputError(f"tags and moments on the faces of a {cell.name} are unsupported")
            topology.create_entities(dim)
            topology.create_connectivity(topology.dim, dim)
            corners = basix.geometry(cell)
            middles = np.array([corners[entity].mean(0) for entity in basix.topology(cell)[dim]])
            lists = topology.connectivity(topology.dim, dim).array.reshape(-1, len(middles))
            self._sets[dim] = Dofs(
                self, topology.index_map(dim), lists, middles, dim < topology.dim
            )
        return self._sets[dim]
