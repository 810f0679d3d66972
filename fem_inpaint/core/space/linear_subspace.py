"""The elements of degree 1 inside a Lagrange space of any degree."""

from dolfinx.fem.petsc import interpolation_matrix

from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.space.mesh_space import MeshSpace
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field


class LinearSubspace:
    """Its `space` is the given one if that has degree 1."""

    def __init__(self, whole: Space) -> None:
        self._whole, self.space = whole, whole if whole.degree == 1 else MeshSpace(whole.mesh)
        if self.space is not whole:
            matrix = interpolation_matrix(self.space.V, whole.V)
            matrix.assemble()
            # A copy on the communicator of the nodes, which outlasts that of the mesh.
            sizes, entries, comm = matrix.getSizes(), matrix.getValuesCSR(), whole.nodes.comm
            self._prolongation = Matrix().createAIJ(sizes, csr=entries, comm=comm)
            matrix.destroy()
            self._restriction = self._prolongation.transpose(Matrix())

    def prolong(self, u: Field) -> Field:
        """The same function, by its values at the nodes of the whole space."""
        return u if self.space is self._whole else self.space.nodes.multiply(self._prolongation, u)

    def restrict(self, load: Field) -> Field:
        """The transpose of `prolong`: a linear form on the whole space, as one on this."""
        if self.space is self._whole:
            return load
        return self._whole.nodes.multiply(self._restriction, load)
