"""Biharmonic inpainting: the thin plate through the known values.

    Δ²u = 0 off the mask,   u = f on it,   ∂u/∂n = ∂Δu/∂n = 0 on the border.

Mixed weak form, after Ciarlet and Raviart, with z = −Δu and both in P1:

    ∫ z q = ∫ ∇u·∇q for all q,     ∫ ∇z·∇v = 0 for all v that vanish on the mask.

Lumping the mass eliminates z, which leaves S M⁻¹ S u = 0 in the rows off the mask.
"""

from typing import Any

import numpy as np

from fem_inpaint.operators.interpolant import Interpolant
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.solve.gaps import GapSystem
from fem_inpaint.solve.multigrid import quadratic
from fem_inpaint.solve.ownership import Matrix
from fem_inpaint.space.p1 import Space


class Biharmonic(Interpolant):
    """Its PETSc options take the prefix `biharmonic_`."""

    name = "biharmonic"

    def assemble(self) -> Matrix:
        space, nodes = self.space, self.space.nodes
        laplacian = space.stiffness.copy()
        laplacian.diagonalScale(nodes.vector(1 / _relative_areas(space)))
        matrix = space.stiffness.matMult(laplacian)
        laplacian.destroy()
        return matrix

    def set_up(self, rtol: float) -> Any:
        return GapSystem(self.space.nodes, self.matrix, self.name, rtol, quadratic)


def _relative_areas(space: Space) -> Floats:
    """The lumped mass, free of the mesh's unit of length."""
    nodes, areas = space.nodes, space.areas
    if nodes.rows is not None and nodes.grid and min(nodes.grid) > 1:
        # The mean over both ways to cut the pixels into triangles, which differ at the corners.
        rows = areas.reshape(-1, nodes.grid[1])
        areas = np.ravel(rows + rows[:, ::-1]) / 2
    return areas / nodes.max(areas.max(initial=0))
