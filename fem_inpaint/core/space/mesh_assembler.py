"""Forms whose coefficients are nodal fields, assembled on the cells of a space."""

from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.space.bound_forms import BoundForms, VaryingForm
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field


class MeshAssembler:
    """Coefficients and results are in node order."""

    def __init__(self, space: Space) -> None:
        self._numbering, self._forms = space.numbering, BoundForms(space.V, space.nodes.comm)

    def matrix(self, form: VaryingForm, *fields: Field) -> Matrix:
        coefficients = map(self._numbering.scatter.read, fields)
        return self._numbering.matrix(self._forms.compiled(form, *coefficients))

    def vector(self, form: VaryingForm, *fields: Field) -> Field:
        scatter = self._numbering.scatter
        return scatter.summed(self._forms.vector(form, *map(scatter.read, fields)))
