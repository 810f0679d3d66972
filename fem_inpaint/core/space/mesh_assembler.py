"""Forms whose coefficients are nodal fields, assembled on the triangles of a space."""

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.scatter import Scatter
from fem_inpaint.core.space import compat
from fem_inpaint.core.space.bound_forms import BoundForms, VaryingForm
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Floats


class MeshAssembler:
    """Coefficients and results are in node order."""

    def __init__(self, space: Space) -> None:
        self._nodes = nodes = space.nodes
        self._forms = BoundForms(space.V, nodes.comm)
        numbers = space.function(np.arange(nodes.start, nodes.stop, dtype=float)).x.array
        self._numbers = numbers.astype(PETSc.IntType)
        self._dofs = Scatter(nodes, self._numbers)

    def matrix(self, form: VaryingForm, *fields: Field) -> Matrix:
        local = fem.assemble_matrix(self._forms.compiled(form, *self._local(fields)))
        rows = np.repeat(np.arange(len(local.indptr) - 1), np.diff(local.indptr))
        ours = local.indices < len(self._numbers)  # The rest is room for other ranks' entries.
        matrix = PETSc.Mat().create(self._nodes.comm)
        matrix.setSizes((self._nodes.layout, self._nodes.layout))
        matrix.setType(PETSc.Mat.Type.AIJ)
        columns = local.indices[ours]
        compat.fill(matrix, self._numbers[rows[ours]], self._numbers[columns], local.data[ours])
        return matrix

    def vector(self, form: VaryingForm, *fields: Field) -> Field:
        return self._dofs.summed(self._forms.vector(form, *self._local(fields)))

    def _local(self, fields: tuple[Field, ...]) -> list[Floats]:
        return [self._dofs.read(field) for field in fields]
