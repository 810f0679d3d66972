"""From an image to the linear diffusion along its edges, and the transpose of that step."""

from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fem_inpaint.core.operators.eed import forms
from fem_inpaint.core.operators.eed.scales import Scales
from fem_inpaint.core.operators.eed.smoothing import Smoothing
from fem_inpaint.core.operators.interpolant import Interpolant
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.pixels.stencil import Stencil
from fem_inpaint.core.space.band_assembler import BandAssembler
from fem_inpaint.core.space.linear_subspace import LinearSubspace
from fem_inpaint.core.space.mesh_assembler import MeshAssembler
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.core.space.voxel_assembler import VoxelAssembler
from fem_inpaint.core.space.voxel_space import VoxelSpace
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
    """J = K_ρ(∇u_σ ⊗ ∇u_σ) / λ² with u_σ = K_σ u, where K is a heat step.

    J has degree 1 whatever that of u, so that it stays positive semidefinite between its nodes.
    """

    def __init__(self, space: Space, scales: Scales, rtol: float) -> None:
        self._space, self._contrast, self._rtol = space, scales.contrast, rtol
        self._linear = LinearSubspace(space)
        self._sigma = Smoothing(space, scales.sigma, rtol)
        self._rho = Smoothing(self._linear.space, scales.rho, rtol)
        self._assembler = _assembler(space)
        # In three dimensions, Gauss points let a known voxel hold its neighbours too weakly.
        at_nodes = isinstance(space, VoxelSpace)
        self._diffusion = partial(forms.diffusion, at_nodes=at_nodes)
        self._by_structure = partial(forms.diffusion_by_structure, at_nodes=at_nodes)

    def structure(self, u: Field, last: Structure | None = None) -> Structure:
        """The structure tensor of `u`, of shape (channels, nodes). `last` is a first guess."""
        scaled = (u - self._space.mean(u)) / self._contrast
        smoothed = self._sigma.inverse(self._sigma.areas * scaled, last and last.smoothed)
        load = self._linear.restrict(self._assembler.vector(forms.structure, smoothed))
        return Structure(smoothed, _semidefinite(self._rho.inverse(load, last and last.J)))

    def diffusion(self, structure: Structure) -> Anisotropic:
        matrix = self._assembler.matrix(self._diffusion, self._linear.prolong(structure.J))
        return Anisotropic(self._space, matrix, self._rtol)

    def transpose(self, structure: Structure, u: Field, w: Field) -> Field:
        """The derivative of ∫ D ∇u·∇w by the image that `structure` was taken from."""
        assemble, linear = self._assembler.vector, self._linear
        by_J = assemble(self._by_structure, linear.prolong(structure.J), u, w)
        by_load = linear.prolong(self._rho.inverse(linear.restrict(by_J)))
        by_smoothed = assemble(forms.structure_by_image, structure.smoothed, by_load)
        return self._sigma.areas * self._sigma.inverse(by_smoothed) / self._contrast


def _assembler(space: Space) -> BandAssembler | VoxelAssembler | MeshAssembler:
    if isinstance(space, VoxelSpace):
        return VoxelAssembler(space)
    on_squares = space.nodes.rows is not None and min(space.grid or ()) > 1
    return BandAssembler(space.nodes) if on_squares else MeshAssembler(space)


def _semidefinite(J: Field) -> Field:
    """`J`, clamped in place. Between obtuse cells a heat step can undershoot."""
    n = 2 if len(J) == 3 else 3
    entries = dict(zip(forms.upper_triangle(n), J, strict=True))
    for i in range(n):
        np.maximum(entries[i, i], 0, out=entries[i, i])
    for i, j in combinations(range(n), 2):
        bound = np.sqrt(entries[i, i] * entries[j, j])
        np.clip(entries[i, j], -bound, bound, out=entries[i, j])
    if n == 3:  # Now only the determinant can be negative.
        matrices = J.T[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
        indefinite = np.linalg.det(matrices) < 0
        least = np.linalg.eigvalsh(matrices[indefinite])[:, 0]
        J[np.ix_([0, 3, 5], indefinite)] -= least
    return J
