"""Biharmonic inpainting: the thin plate through the known values.

    Δ²u = 0 off the mask,   u = f on it,   ∂u/∂n = ∂Δu/∂n = 0 on the border.

Mixed weak form, after Ciarlet and Raviart, with z = −Δu and both in the same space:

    ∫ z q = ∫ ∇u·∇q for all q,     ∫ ∇z·∇v = 0 for all v that vanish on the mask.

Lumping the mass eliminates z, which leaves S M⁻¹ S u = 0 in the rows off the mask.
"""

from typing import Any

from fem_inpaint.core.operators.even_areas import even_areas
from fem_inpaint.core.operators.interpolant import Interpolant
from fem_inpaint.core.solve.by_mask import GapSystem
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.pixels.stencil import Stencil
from fem_inpaint.core.solve.systems import fourth_order_system
from fem_inpaint.core.space.nodal_space import Space


class Biharmonic(Interpolant):
    """The inpainting operator. Its PETSc options take the prefix `biharmonic_`."""

    name = "biharmonic"

    def assemble(self) -> Matrix | Stencil:
        return self.space.compact(_bending)

    def set_up(self, rtol: float) -> Any:
        return GapSystem(self.space.nodes, self.matrix, self.name, rtol, fourth_order_system)


def _bending(space: Space) -> Matrix:
    """S M⁻¹ S, with M in units of the mean nodal area."""
    laplacian = space.stiffness.copy()
    laplacian.diagonalScale(space.nodes.vector(space.mean_area / even_areas(space)))
    return space.stiffness.matMult(laplacian)
