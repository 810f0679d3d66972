"""The degrees of freedom of a DOLFINx space, known by where they are and not by their numbers."""

import dolfinx
import numpy as np
from dolfinx import fem

from fem_inpaint.core.space.compat import geometry_dofmap
from fem_inpaint.fields import lattice as lattices
from fem_inpaint.fields.elements import element_of, geometry_of, in_doubles
from fem_inpaint.fields.format.nodes import Lattice
from fem_inpaint.fields.lattice import Box, hashed
from fem_inpaint.runtime.arrays import Floats, Integers


class Dofs:
    """The `Cloud` of a Lagrange space. A node is one block of its degrees of freedom."""

    def __init__(self, V: fem.FunctionSpace) -> None:
        self._V, self.element, mesh = V, element_of(V), V.mesh
        geometry_of(mesh)
        self.comm, self.box = mesh.comm, Box.around(mesh.comm, mesh.geometry.x)
        self._points = mesh.geometry.x - self.box.low
        self._cell_map = mesh.topology.index_map(mesh.topology.dim)
        cells, dofs = geometry_dofmap(mesh), V.dofmap.list
        self._cells, self._dofs = (a[: self._cell_map.size_local] for a in (cells, dofs))
        geometry = in_doubles(mesh.ufl_domain().ufl_coordinate_element())
        # The basis functions of the geometry, at each node of the reference cell.
        self._basis = geometry.tabulate(0, in_doubles(V.ufl_element()).points)[0, :, :, 0]

        index_map = V.dofmap.index_map
        seen_at = np.zeros(index_map.size_local + index_map.num_ghosts, np.int64)
        seen_at[dofs.ravel()] = np.arange(dofs.size)
        cell, node = np.divmod(seen_at[: index_map.size_local], dofs.shape[1])
        self.x: Floats = np.zeros((len(cell), 3))
        for basis, points in zip(self._basis[node].T, cells[cell].T, strict=True):
            self.x += basis[:, None] * self._points.take(points, axis=0)

    def lattice(self) -> Lattice:
        solid = self._V.mesh.topology.dim == np.count_nonzero(self.box.span)
        stretches = lattices.stretches(
            self.comm, self.box, self._points, self._cells if solid else None
        )
        return lattices.clear_of(self.comm, self.box, stretches, np.r_[self.x, self._points])

    def tie_breakers(self, lattice: Lattice, way: int) -> Integers:
        """A hash of the cells around a node, and of its place in them.

        The first way knows the cells' points on the lattice, and the second to the last bit.
        """
        exact = (self._V.mesh.geometry.x.astype(float) + 0.0).view(np.int64)
        hashes = hashed(lattices.positions(lattice, self.box, self._points) if way == 1 else exact)
        weights = (np.floor(1024 * self._basis + 0.381966).astype(np.int64) + 4096).view(np.uint64)
        in_cells = hashed((hashes[self._cells] @ weights.T).reshape(-1, 1)) >> np.uint64(28)
        total = dolfinx.la.vector(self._V.dofmap.index_map, dtype=np.float64)
        total.array[:] = np.bincount(self._dofs.ravel(), in_cells, len(total.array))
        total.scatter_reverse(dolfinx.la.InsertMode.add)
        return total.array[: len(self.x)].astype(np.uint64)

    def links(self, numbers: Integers) -> tuple[Integers, Integers]:
        """A cell links its nodes. If cells share none, so do the points nearest to them."""
        shared = dolfinx.la.vector(self._V.dofmap.index_map, dtype=np.float64)
        shared.array[: len(numbers)] = numbers
        shared.scatter_forward()
        nodes = shared.array.astype(np.int64)[self._dofs]
        cells = np.repeat(np.arange(*self._cell_map.local_range), nodes.shape[1])
        if not self.element.discontinuous:
            return nodes.ravel(), cells
        node, point = np.nonzero(self._basis > self._basis.max(axis=1, keepdims=True) - 1e-6)
        local = np.arange(len(self._points), dtype=np.int32)
        points = self._V.mesh.geometry.index_map().local_to_global(local)[self._cells[:, point]]
        links = np.r_[cells, points.ravel() + self._cell_map.size_global]
        return np.r_[nodes.ravel(), nodes[:, node].ravel()], links


def owned_values(u: fem.Function) -> Floats:
    """A row for each node that this rank owns."""
    dofmap = u.function_space.dofmap
    return u.x.array.reshape(-1, dofmap.index_map_bs)[: dofmap.index_map.size_local]


def function_with(V: fem.FunctionSpace, values: Floats, name: str | None) -> fem.Function:
    """The inverse of `owned_values`, ghosts included."""
    u = fem.Function(V, name=name, dtype=values.dtype)
    u.x.array[: values.size] = values.ravel()
    u.x.scatter_forward()
    return u
