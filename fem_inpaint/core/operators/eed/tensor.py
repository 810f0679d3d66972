"""From an image to the linear diffusion along its edges, and the transpose of that step."""

from typing import NamedTuple

import numpy as np

from fem_inpaint.core.operators.eed import forms
from fem_inpaint.core.operators.eed.scales import Scales
from fem_inpaint.core.operators.eed.smoothing import Smoothing
from fem_inpaint.core.operators.interpolant import Interpolant
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.pixels.stencil import Stencil
from fem_inpaint.core.space.band_assembler import BandAssembler
from fem_inpaint.core.space.mesh_assembler import MeshAssembler
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field


class Structure(NamedTuple):
    smoothed: Field
    """u_σ / λ, less a constant."""
    J: Field


class Anisotropic(Interpolant):
    """div(D ∇u) = 0, for the `matrix` of a fixed D."""

    name = "eed"

    def __init__(self, space: Space, matrix: Matrix | Stencil, rtol: float) -> None:
        self.matrix = matrix
        super().__init__(space, rtol=rtol)

    def assemble(self) -> Matrix | Stencil:
        return self.matrix


class Tensor:
    """J = K_ρ(∇u_σ ⊗ ∇u_σ) / λ² with u_σ = K_σ u, where K is a heat step."""

    def __init__(self, space: Space, scales: Scales, rtol: float) -> None:
        self._space, self._contrast, self._rtol = space, scales.contrast, rtol
        self._sigma, self._rho = (Smoothing(space, x, rtol) for x in (scales.sigma, scales.rho))
        on_squares = space.nodes.rows is not None and min(space.grid or ()) > 1
        self._assembler = BandAssembler(space.nodes) if on_squares else MeshAssembler(space)

    def structure(self, u: Field, last: Structure | None = None) -> Structure:
        """The structure tensor of `u`, of shape (channels, nodes). `last` is a first guess."""
        scaled = (u - self._space.mean(u)) / self._contrast
        smoothed = self._sigma.inverse(self._sigma.areas * scaled, last and last.smoothed)
        J = self._rho.inverse(self._assembler.vector(forms.structure, smoothed), last and last.J)
        # Between obtuse triangles a heat step can undershoot. Keep J positive semidefinite.
        np.maximum(J[::2], 0, out=J[::2])
        bound = np.sqrt(J[0] * J[2])
        np.clip(J[1], -bound, bound, out=J[1])
        return Structure(smoothed, J)

    def diffusion(self, structure: Structure) -> Anisotropic:
        matrix = self._assembler.matrix(forms.diffusion, structure.J)
        return Anisotropic(self._space, matrix, self._rtol)

    def transpose(self, structure: Structure, u: Field, w: Field) -> Field:
        """The derivative of ∫ D ∇u·∇w by the image that `structure` was taken from."""
        by_J = self._assembler.vector(forms.diffusion_by_structure, structure.J, u, w)
        by_load = self._rho.inverse(by_J)
        by_smoothed = self._assembler.vector(forms.structure_by_image, structure.smoothed, by_load)
        return self._sigma.areas * self._sigma.inverse(by_smoothed) / self._contrast
