"""The bridge between DOLFINx's numbering of degrees of freedom and our numbering of nodes."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.space import compat
from fem_inpaint.core.space.jit import compile_form
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.errors import InputError

Form = Callable[[fem.FunctionSpace], ufl.Form]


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
    """A scalar P1 space `V` whose local degree of freedom i, ghost or not, is node `numbers[i]`."""

    def __init__(self, V: fem.FunctionSpace, numbers: Integers, nodes: IndexMap) -> None:
        self.V = V
        self._numbers = numbers.astype(PETSc.IntType)
        self._nodes = nodes

    def assemble(self, form: Form) -> PETSc.Mat:
        """The matrix of `form`, with rows and columns in node order."""
        compiled = compile_form(form(self.V), self._nodes.comm)
        local = fem.assemble_matrix(compiled)
        rows = np.repeat(np.arange(len(local.indptr) - 1), np.diff(local.indptr))
        entries = np.array(local.data)
        # An edge between two right angles has no stiffness, and the vertex rule couples no
        # nodes. Stored zeros would slow every product.
        largest = np.zeros(len(local.indptr) - 1)
        np.maximum.at(largest, rows, abs(entries))
        kept = abs(entries) > 1e-14 * largest[rows]

        matrix = PETSc.Mat().create(self._nodes.comm)
        matrix.setSizes((self._nodes.layout, self._nodes.layout))
        matrix.setType(PETSc.Mat.Type.AIJ)
        columns = local.indices[kept]
        compat.fill(matrix, self._numbers[rows[kept]], self._numbers[columns], entries[kept])
        return matrix

    def function(self, field: Floats, name: str) -> fem.Function:
        """Nodal values as a Function, with one component for each channel."""
        channels = np.atleast_2d(field)
        V = self.V
        if len(channels) > 1:
            V = fem.functionspace(V.mesh, ("Lagrange", 1, (len(channels),)))
        function = fem.Function(V, name=name)
        by_node, by_dof, scatter = self._scatter
        first = self._blocks(V) * len(channels)
        for component, channel in enumerate(channels):
            by_node.array[:] = channel
            scatter.scatter(by_node, by_dof)
            function.x.array[first + component] = by_dof.array_r
        return function

    def field(self, function: fem.Function) -> Floats:
        """The inverse of `function`, of shape (channels, owned nodes)."""
        check_p1(function)
        V = function.function_space
        if V.mesh._cpp_object is not self.V.mesh._cpp_object:
            raise InputError("the Function lives on another mesh than this space: interpolate it")
        components = function.x.array.reshape(-1, V.dofmap.bs)[self._blocks(V)].T
        owned = np.arange(len(self._numbers)) < self.V.dofmap.index_map.size_local
        by_node, by_dof, scatter = self._scatter

        def collect(values: Floats) -> Floats:
            by_dof.array[:] = np.where(owned, values, 0)  # Ghost values may be out of date.
            by_node.set(0)
            scatter.scatter(by_dof, by_node, addv=True, mode=PETSc.ScatterMode.REVERSE)
            return by_node.array_r.copy()

        # A node has several degrees of freedom only on an image that is one pixel wide.
        return np.array([collect(values) for values in components]) / collect(owned.astype(float))

    def _blocks(self, V: fem.FunctionSpace) -> Integers:
        """Where each of our degrees of freedom lies in another P1 space on the same mesh."""
        blocks = np.empty(len(self._numbers), np.int64)
        blocks[self.V.dofmap.list] = V.dofmap.list
        return blocks

    @cached_property
    def _scatter(self) -> tuple[PETSc.Vec, PETSc.Vec, PETSc.Scatter]:
        by_node = PETSc.Vec().createMPI(self._nodes.layout, comm=self._nodes.comm)
        by_dof = PETSc.Vec().createSeq(len(self._numbers), comm=PETSc.COMM_SELF)
        wanted = PETSc.IS().createGeneral(self._numbers, comm=PETSc.COMM_SELF)
        return by_node, by_dof, PETSc.Scatter().create(by_node, wanted, by_dof, None)
