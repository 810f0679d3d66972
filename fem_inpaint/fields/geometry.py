"""A mesh as it was when a file was opened, and the sets of nodes on it.

Nodes are known by where they are, and not by their numbers.
"""

from copy import copy
from typing import Any

import basix
import dolfinx
import numpy as np
from dolfinx import fem

from fem_inpaint.core.space.compat import geometry_dofmap
from fem_inpaint.fields import lattice as lattices
from fem_inpaint.fields.elements import geometry_of, in_doubles, permuted, scalar_of
from fem_inpaint.fields.format.nodes import Lattice, Nodes
from fem_inpaint.fields.lattice import Box, hashed
from fem_inpaint.fields.layout import AnotherSpaceError, Layout
from fem_inpaint.runtime.arrays import Floats, Integers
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

    def points(self) -> "Dofs":
        """The points of the geometry."""
        return Dofs(self, self.mesh.geometry.index_map(), self.cells, self.element.points, True)

    def nodes(self, V: fem.FunctionSpace, *, own: bool = False) -> "Dofs":
        """The nodes of a space whose degrees of freedom are point values.

        Spaces of one element share them, so `in_cell` may be another's, unless `V` is our `own`.
        """
        scalar, dofmap = scalar_of(V.ufl_element()), V.dofmap
        if len(V.component()):  # By one component: collapsing a block would lose its permutations.
            dofmap = (V.sub(0) if V.num_sub_spaces else V).collapse()[0].dofmap
        # A dofmap of the user's own making may join nodes that the element keeps apart.
        if (key := (scalar, dofmap.index_map.size_global, own)) not in self._sets:
            points = (
                scalar.custom_quadrature()[0] if scalar.is_quadrature else in_doubles(scalar).points
            )
            shared = len(scalar.entity_dofs[-1][0]) < scalar.dim
            self._sets[key] = nodes = Dofs(self, dofmap.index_map, dofmap.list, points, shared)
            nodes.permuted = permuted(scalar)
        return self._sets[key]

    def entities(self, dim: int) -> "Dofs":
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


class Dofs:
    """A `Cloud` with a node at each of the `reference` points of each cell.

    Attributes:
        in_cell: The local numbers of the nodes of each cell. Cells may have `shared` nodes.
        seen_at: For each owned node, a flat index at which `in_cell` has it.
        permuted: For each edge and face with several nodes, their columns in `in_cell`.
    """

    def __init__(
        self,
        geometry: Geometry,
        index_map: Any,
        in_cell: Integers,
        reference: Floats,
        shared: bool,
    ) -> None:
        self.comm, self.box, self.index_map = geometry.comm, geometry.box, index_map
        self.permuted: list[list[int]] = []
        self.in_cell, self._shared, self._spread = in_cell, shared, geometry.spread
        self._mesh, self._exact, self._points = geometry.mesh, geometry.x, geometry.from_corner
        self._cell_map, self._layouts = geometry.cell_map, dict[Nodes | None, Layout]()
        self._cells, self._dofs = (
            a[: self._cell_map.size_local] for a in (geometry.cells, in_cell)
        )
        # The basis functions of the geometry, at each node of the reference cell.
        self._basis = geometry.element.tabulate(0, reference.astype(float))[0, :, :, 0]

        seen_at = np.zeros(index_map.size_local + index_map.num_ghosts, np.int64)
        seen_at[in_cell.ravel()] = np.arange(in_cell.size)
        self.seen_at = seen_at[: index_map.size_local]
        cell, node = np.divmod(self.seen_at, in_cell.shape[1])
        self.x: Floats = np.zeros((len(cell), 3))
        for basis, points in zip(self._basis[node].T, geometry.cells[cell].T, strict=True):
            self.x += basis[:, None] * self._points.take(points, axis=0)

    def layout(self, written: Nodes | None = None) -> Layout:
        """The patches that a file has `written`, or new ones. Their predictors are built once."""
        if written not in self._layouts:
            try:
                layout = Layout(self, written, spread=self._spread)
            except AnotherSpaceError:
                if not (self.permuted and written and written.tie_breaker):
                    raise
                layout = Layout(self.unpermuted(), written)
            self._layouts[written] = self._layouts.setdefault(layout.nodes, layout)
        return self._layouts[written]

    def unpermuted(self) -> "Dofs":
        """These nodes as early writers could have them: see docs/format/series.md."""
        other, in_cell = copy(self), self.in_cell.copy()
        places = self.in_cells(self.seen_at[:, None] % in_cell.shape[1])[..., 0]
        for columns in self.permuted:
            order = places[:, columns].argsort(axis=1)
            in_cell[:, columns] = np.take_along_axis(in_cell[:, columns], order, axis=1)
        other.in_cell, other._dofs = in_cell, in_cell[: len(self._dofs)]
        return other

    def summed(self, values: np.ndarray) -> Floats:
        """For each owned node, the sum over its cells of `values`, of shape (cells, nodes, C)."""
        total = dolfinx.la.vector(self.index_map, values.shape[2], dtype=np.float64)
        rows, owned = total.array.reshape(-1, values.shape[2]), values[: len(self._dofs)]
        for k in range(values.shape[2]):
            rows[:, k] = np.bincount(self._dofs.ravel(), owned[..., k].ravel(), len(rows))
        total.scatter_reverse(dolfinx.la.InsertMode.add)
        return rows[: len(self.x)].copy()

    def in_cells(self, rows: np.ndarray) -> Floats:
        """From a row for each owned node to one for each node of each cell."""
        shared = dolfinx.la.vector(self.index_map, rows.shape[1], dtype=np.float64)
        shared.array[: rows.size] = rows.ravel()
        shared.scatter_forward()
        return shared.array.reshape(-1, rows.shape[1])[self.in_cell]

    def lattice(self) -> Lattice:
        solid = self._mesh.topology.dim == np.count_nonzero(self.box.span)
        stretches = lattices.stretches(
            self.comm, self.box, self._points, self._cells if solid else None
        )
        return lattices.clear_of(self.comm, self.box, stretches, np.r_[self.x, self._points])

    def tie_breakers(self, lattice: Lattice, way: int) -> Integers:
        """A hash of the cells around a node, and of its place in them.

        The first way knows the cells' points on the lattice, and the second to the last bit.
        """
        exact = (self._exact.astype(float) + 0.0).view(np.int64)
        hashes = hashed(lattices.positions(lattice, self.box, self._points) if way == 1 else exact)
        weights = (np.floor(1024 * self._basis + 0.381966).astype(np.int64) + 4096).view(np.uint64)
        in_cells = hashed((hashes[self._cells] @ weights.T).reshape(-1, 1)) >> np.uint64(28)
        return self.summed(in_cells.reshape(*self._dofs.shape, 1))[:, 0].astype(np.uint64)

    def links(self, numbers: Integers) -> tuple[Integers, Integers]:
        """A cell links its nodes. If cells share none, so do the points nearest to them."""
        nodes = self.in_cells(numbers[:, None])[: len(self._dofs), :, 0].astype(np.int64)
        cells = np.repeat(np.arange(*self._cell_map.local_range), nodes.shape[1])
        if self._shared:
            return nodes.ravel(), cells
        node, point = np.nonzero(self._basis > self._basis.max(axis=1, keepdims=True) - 1e-6)
        local = np.arange(len(self._points), dtype=np.int32)
        points = self._mesh.geometry.index_map().local_to_global(local)[self._cells[:, point]]
        links = np.r_[cells, points.ravel() + self._cell_map.size_global]
        return np.r_[nodes.ravel(), nodes[:, node].ravel()], links
