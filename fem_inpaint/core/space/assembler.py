"""Forms that are compiled once, and assembled again whenever their coefficients change."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem

from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.space.jit import compile_form
from fem_inpaint.core.space.lagrange import blocks_in, local_size, vector_space
from fem_inpaint.core.space.numbering import Numbering
from fem_inpaint.runtime.arrays import Field, Floats, Integers

VaryingForm = Callable[..., ufl.Form]
"""From a scalar space V and a Function for each coefficient to a form."""


class BoundForms:
    """Assembles on this rank's cells. Arrays are laid out by the degrees of freedom of `V`.

    A coefficient of shape (dofs,) is a scalar Function, and one of shape (k, dofs) a vector.
    """

    def __init__(self, V: fem.FunctionSpace, comm: MPI.Intracomm) -> None:
        self.V, self._comm = V, comm
        self._compiled: dict[Any, tuple[Any, list[fem.Function]]] = {}
        self._places: dict[int, Integers] = {}

    def compiled(self, form: VaryingForm, *coefficients: Floats) -> Any:
        """The compiled form, with these values. Collective the first time."""
        shapes = tuple(values.shape[:-1] for values in coefficients)
        key = form, shapes
        if key not in self._compiled:
            functions = [fem.Function(vector_space(self.V, *shape)) for shape in shapes]
            self._compiled[key] = compile_form(form(self.V, *functions), self._comm), functions
        compiled, functions = self._compiled[key]
        for function, values in zip(functions, coefficients, strict=True):
            function.x.array[self._indices(function.function_space)] = values
        return compiled

    def vector(self, form: VaryingForm, *coefficients: Floats) -> Floats:
        """The linear form, of shape (components, dofs)."""
        compiled = self.compiled(form, *coefficients)
        return fem.assemble_vector(compiled).array[self._indices(compiled.function_spaces[0])]

    def _indices(self, W: Any) -> Integers:
        """Where each component at each degree of freedom of `V` lies in a vector of `W`."""
        size = W.dofmap.bs
        if size == 1:
            return np.arange(local_size(self.V))[None]
        if size not in self._places:
            blocks = blocks_in(vector_space(self.V, size), self.V)
            self._places[size] = size * blocks + np.arange(size)[:, None]
        return self._places[size]


class MeshAssembler:
    """`BoundForms` on all ranks' cells. Coefficients and results are in node order."""

    def __init__(self, numbering: Numbering) -> None:
        self._numbering, self._forms = numbering, BoundForms(numbering.V, numbering.nodes.comm)

    def matrix(self, form: VaryingForm, *fields: Field) -> Matrix:
        coefficients = map(self._numbering.scatter.read, fields)
        return self._numbering.matrix(self._forms.compiled(form, *coefficients))

    def vector(self, form: VaryingForm, *fields: Field) -> Field:
        scatter = self._numbering.scatter
        return scatter.summed(self._forms.vector(form, *map(scatter.read, fields)))
