"""From an image to the linear diffusion along its edges, and the transpose of that step."""

from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from dolfinx.fem.petsc import interpolation_matrix

from fem_inpaint.core.operators.base import Operator
from fem_inpaint.core.operators.eed import forms
from fem_inpaint.core.operators.eed.scales import Scales
from fem_inpaint.core.operators.heat import kind_of_step
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.space.mesh_space import MeshSpace
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field

_LONGEST = 1000  # Node spacings. Without a mask, a much longer heat step is nearly singular.


class _LinearSubspace:
    """The elements of degree 1 inside a Lagrange space. Its `space` is that one, if it is P1."""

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


class Structure(NamedTuple):
    smoothed: Field
    """u_σ / λ, less a constant."""
    J: Field


class _Smoothing:
    """The heat step whose kernel has the standard deviation `length`: of time length² / 2."""

    def __init__(self, space: Space, length: float, rtol: float) -> None:
        time = min(length, _LONGEST * space.squared_spacing**0.5) ** 2 / 2

        def with_even_areas(part: Space) -> Matrix:
            matrix = part.stiffness * time
            matrix.setDiagonal(part.nodes.vector(part.even_areas), addv=True)
            return matrix

        self.areas, self._no_mask = space.even_areas, space.empty_mask()
        matrix = space.compact(with_even_areas)
        self._system = space.system(matrix, kind_of_step(space, matrix), "heat", rtol)

    def inverse(self, load: Field, guess: Field | None = None) -> Field:
        """(M + t S)⁻¹ `load`, with lumped mass."""
        guess = np.zeros_like(load) if guess is None else guess
        return self._system(load, self._no_mask, guess, guess)


class Tensor:
    """J = K_ρ(∇u_σ ⊗ ∇u_σ) / λ² with u_σ = K_σ u, where K is a heat step.

    J has degree 1 whatever that of u, so that it stays positive semidefinite between its nodes.
    """

    def __init__(self, space: Space, scales: Scales, rtol: float) -> None:
        self._space, self._contrast, self._rtol = space, scales.contrast, rtol
        self._linear = _LinearSubspace(space)
        self._sigma = _Smoothing(space, scales.sigma, rtol)
        self._rho = _Smoothing(self._linear.space, scales.rho, rtol)
        self._assembler = space.assembler()
        self._diffusion = partial(forms.diffusion, at_nodes=space.at_nodes)
        self._by_structure = partial(forms.diffusion_by_structure, at_nodes=space.at_nodes)

    def structure(self, u: Field, last: Structure | None = None) -> Structure:
        """The structure tensor of `u`, of shape (channels, nodes). `last` is a first guess."""
        scaled = (u - self._space.mean(u)) / self._contrast
        smoothed = self._sigma.inverse(self._sigma.areas * scaled, last and last.smoothed)
        load = self._linear.restrict(self._assembler.vector(forms.structure, smoothed))
        return Structure(smoothed, _semidefinite(self._rho.inverse(load, last and last.J)))

    def diffusion(self, structure: Structure) -> Operator:
        """div(D ∇u) = 0, for the D of `structure`."""
        matrix = self._assembler.matrix(self._diffusion, self._linear.prolong(structure.J))
        return Operator(self._space, matrix, "anisotropic", "eed", self._rtol)

    def transpose(self, structure: Structure, u: Field, w: Field) -> Field:
        """The derivative of ∫ D ∇u·∇w by the image that `structure` was taken from."""
        assemble, linear = self._assembler.vector, self._linear
        by_J = assemble(self._by_structure, linear.prolong(structure.J), u, w)
        by_load = linear.prolong(self._rho.inverse(linear.restrict(by_J)))
        by_smoothed = assemble(forms.structure_by_image, structure.smoothed, by_load)
        return self._sigma.areas * self._sigma.inverse(by_smoothed) / self._contrast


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
