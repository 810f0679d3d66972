"""Between DOLFINx's Functions and forms, and fields and matrices over each rank's own nodes."""

from typing import Self

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.solve.scatter import Scatter
from fem_inpaint.core.space import lagrange
from fem_inpaint.core.space.positions import DofIndexMap
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.errors import InputError


class Numbering:
    """A scalar space `V` whose local degree of freedom i, ghost or not, is node `numbers[i]`.

    A user's space keeps DOLFINx's numbers. The meshes that we make for images have their own.

    Attributes:
        W: The user's space, which may have several components. Otherwise `V`.
        scatter: Between fields and arrays over the degrees of freedom of `V`.
    """

    def __init__(self, V: fem.FunctionSpace, numbers: Integers, nodes: IndexMap) -> None:
        self.V = self.W = V
        self.nodes, self.scatter = nodes, Scatter(nodes, numbers)
        self._owned = owned = V.dofmap.index_map.size_local
        self._vector_spaces: dict[int, fem.FunctionSpace] = {}
        self._to_dofs = None
        if nodes.any(not np.array_equal(numbers[:owned], np.arange(nodes.start, nodes.stop))):
            ones = np.arange(owned + 1), numbers[:owned], np.ones(owned)
            self._to_dofs = self._from_csr(*ones, columns=nodes.size)

    @classmethod
    def of(cls, W: fem.FunctionSpace) -> Self:
        """DOLFINx's own partition and numbering of a Lagrange space."""
        V = lagrange.scalar_space(W)
        local = np.arange(lagrange.local_size(V), dtype=np.int32)
        numbering = cls(V, V.dofmap.index_map.local_to_global(local), DofIndexMap(V))
        numbering.W = W
        return numbering

    def matrix(self, compiled: fem.Form) -> PETSc.Mat:
        """The matrix of a compiled bilinear form, with rows and columns in node order."""
        matrix = self._from_csr(*self._owned_rows(compiled), columns=self._owned)
        return matrix if self._to_dofs is None else matrix.ptap(self._to_dofs).copy()

    def function(
        self, field: Floats, name: str, W: fem.FunctionSpace | None = None
    ) -> fem.Function:
        """Nodal values as a Function, with one component for each channel, in `W` if given."""
        function = fem.Function(W := W or self._space_for(field), name=name)
        by_block = function.x.array.reshape(-1, W.dofmap.bs)
        by_block[lagrange.blocks_in(W, self.V)] = self.scatter.read(np.atleast_2d(field)).T
        return function

    def field(self, function: fem.Function) -> Floats:
        """The inverse of `function`, of shape (channels, owned nodes)."""
        W = lagrange.space_of(function, "the argument")
        if W.mesh.geometry.index_map() != self.V.mesh.geometry.index_map():
            raise InputError("the Function lives on another mesh than this space: interpolate it")
        if not lagrange.same_nodes(W, self.V):
            raise InputError("the Function has another element than this space: interpolate it")
        return self.owned(function.x.array.reshape(-1, W.dofmap.bs), W)

    def owned(self, rows: Floats, W: fem.FunctionSpace) -> Floats:
        """The field that has a row for each local block of `W`. Ghost rows may be out of date."""
        local = rows[lagrange.blocks_in(W, self.V)].T
        owned = np.arange(local.shape[1]) < self._owned
        # A node has several degrees of freedom only on an image that is one pixel wide.
        return self.scatter.summed(np.where(owned, local, 0.0)) / self.scatter.summed(owned)

    def coordinates(self) -> Floats:
        """The positions of this rank's nodes, of shape (nodes, 3)."""
        points = self.V.tabulate_dof_coordinates()
        return points[: self._owned] if self._to_dofs is None else self.owned(points, self.V).T

    def _space_for(self, field: Floats) -> fem.FunctionSpace:
        channels = len(np.atleast_2d(field))
        if field.ndim > 1 and channels == self.W.dofmap.bs:
            return self.W
        if channels > 1 and channels not in self._vector_spaces:
            self._vector_spaces[channels] = lagrange.vector_space(self.V, channels)
        return self._vector_spaces.get(channels, self.V)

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
