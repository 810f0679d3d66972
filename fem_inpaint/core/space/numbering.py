"""The bridge between DOLFINx's numbering of degrees of freedom and our numbering of nodes."""

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.solve.scatter import Scatter
from fem_inpaint.core.space import compat
from fem_inpaint.core.space.bound_forms import blocks_in, vector_space
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.errors import InputError


def input_numbers(V: fem.FunctionSpace) -> Integers:
    """For each local degree of freedom, the index that its point had when the mesh was made."""
    geometry, index_map = V.mesh.geometry, V.dofmap.index_map
    numbers = np.empty(index_map.size_local + index_map.num_ghosts, np.int64)
    numbers[V.dofmap.list] = np.asarray(geometry.input_global_indices)[geometry_cells(V)]
    return numbers


def geometry_cells(V: fem.FunctionSpace) -> Integers:
    """The geometry points of each local cell, in the order of its degrees of freedom."""
    return compat.geometry_dofmap(V.mesh)[:, :3]


def check_p1(f: fem.Function) -> None:
    """Refuse anything but a whole, real Function whose degrees of freedom are the vertices."""
    element = f.function_space.ufl_element() if isinstance(f, fem.Function) else None
    if (
        element is None
        or (element.family_name, element.degree) != ("P", 1)
        or element.discontinuous
    ):
        raise InputError("expected a DOLFINx Function in a continuous P1 Lagrange space")
    if f.function_space.component():
        raise InputError("the Function is a view of one component of another: collapse() it")
    if f.x.array.dtype.kind != "f":
        raise InputError("the Function must have real values")


class Numbering:
    """A scalar space `V` whose local degree of freedom i, ghost or not, is node `numbers[i]`.

    Attributes:
        scatter: Between fields and arrays over those degrees of freedom.
    """

    def __init__(self, V: fem.FunctionSpace, numbers: Integers, nodes: IndexMap) -> None:
        self.V, self.nodes, self.scatter = V, nodes, Scatter(nodes, numbers)
        self._owned = owned = V.dofmap.index_map.size_local
        self._to_dofs = None
        if nodes.count(not np.array_equal(numbers[:owned], np.arange(nodes.start, nodes.stop))):
            ones = np.arange(owned + 1), numbers[:owned], np.ones(owned)
            self._to_dofs = self._from_csr(*ones, columns=nodes.size)

    def matrix(self, compiled: fem.Form) -> PETSc.Mat:
        """The matrix of a compiled bilinear form, with rows and columns in node order."""
        matrix = self._from_csr(*self._owned_rows(compiled), columns=self._owned)
        return matrix if self._to_dofs is None else matrix.ptap(self._to_dofs).copy()

    def function(self, field: Floats, name: str) -> fem.Function:
        """Nodal values as a Function, with one component for each channel."""
        channels = np.atleast_2d(field)
        W = self.V if len(channels) == 1 else vector_space(self.V, len(channels))
        function = fem.Function(W, name=name)
        by_block = function.x.array.reshape(-1, len(channels))
        by_block[blocks_in(W, self.V)] = self.scatter.read(channels).T
        return function

    def field(self, function: fem.Function) -> Floats:
        """The inverse of `function`, of shape (channels, owned nodes)."""
        check_p1(function)
        W = function.function_space
        if W.mesh._cpp_object is not self.V.mesh._cpp_object:
            raise InputError("the Function lives on another mesh than this space: interpolate it")
        local = function.x.array.reshape(-1, W.dofmap.bs)[blocks_in(W, self.V)].T
        owned = np.arange(local.shape[1]) < self._owned  # Ghost values may be out of date.
        # A node has several degrees of freedom only on an image that is one pixel wide.
        return self.scatter.summed(np.where(owned, local, 0.0)) / self.scatter.summed(1.0 * owned)

    def _owned_rows(self, compiled: fem.Form) -> tuple[Integers, Integers, Floats]:
        """The row starts, global columns and entries of the matrix, in DOLFINx's numbering."""
        local = fem.assemble_matrix(compiled)
        local.scatter_reverse()
        rows, columns = local.to_scipy(), local.index_map(1)
        # An edge between two right angles has no stiffness, and lumping couples no nodes.
        # Stored zeros would slow every product.
        round_off = np.repeat(1e-14 * abs(rows.diagonal()), np.diff(rows.indptr))
        kept = np.flatnonzero(~(abs(rows.data) < round_off))
        starts = np.searchsorted(kept, rows.indptr)
        return starts, columns.local_to_global(rows.indices[kept]), rows.data[kept]

    def _from_csr(
        self, starts: Integers, indices: Integers, entries: Floats, columns: int
    ) -> PETSc.Mat:
        csr = starts.astype(PETSc.IntType), indices.astype(PETSc.IntType), entries
        sizes = (self._owned, None), (columns, None)
        return PETSc.Mat().createAIJ(sizes, csr=csr, comm=self.nodes.comm)
