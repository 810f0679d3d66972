"""Biharmonic inpainting: the thin plate through the known values.

    Δ²u = 0 off the mask,   u = f on it,   ∂u/∂n = ∂Δu/∂n = 0 on the border.

Mixed weak form, after Ciarlet and Raviart, with z = −Δu and both in the same space:

    ∫ z q = ∫ ∇u·∇q for all q,     ∫ ∇z·∇v = 0 for all v that vanish on the mask.

Lumping the mass eliminates z, which leaves S M⁻¹ S u = 0 in the rows off the mask.
"""

from fem_inpaint.core.operators.base import Operator, as_space
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.space.arguments import takes_functions
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.solver_options import PetscOptions, using


class Biharmonic(Operator):
    """The thin plate: Δ²u = 0 off a mask, u = f on it, ∂u/∂n = ∂Δu/∂n = 0 on the border.

    It is called as `Laplace` is, and its PETSc options take the prefix `biharmonic_`.

    Args:
        space, rtol, petsc_options: As for `HeatStep`.

    Raises:
        InputError: The space cannot be used.

    Example:
        >>> import numpy as np
        >>> from fem_inpaint.fem import Biharmonic, PixelSpace
        >>> space = PixelSpace((4, 9))
        >>> x = space.coordinates[:, 0]
        >>> np.allclose(Biharmonic(space)(abs(x - 4) > 2, x**3), x**3)
        True
    """

    def __init__(
        self, space: Space, *, rtol: float = 1e-8, petsc_options: PetscOptions | None = None
    ) -> None:
        space = as_space(space)
        matrix = space.compact(_bending)
        with using(petsc_options):
            super().__init__(space, matrix, "fourth_order", "biharmonic", rtol, space.diffusion)

    __call__ = takes_functions(Operator.__call__)


def _bending(space: Space) -> Matrix:
    """S M⁻¹ S, with M in units of the mean nodal area."""
    laplacian = space.stiffness.copy()
    laplacian.diagonalScale(space.nodes.vector(space.mean_area / space.even_areas))
    return space.stiffness.matMult(laplacian)
