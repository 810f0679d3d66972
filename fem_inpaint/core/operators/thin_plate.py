"""The inpainting from a mask K that is closest to f, and what each node is worth to it.

Minimise ‖u − f‖², with the lumped mass M, over all u with S u = 0 off K. With the multiplier w of
that constraint and B = S M⁻¹ S,

    u = f + M⁻¹ S w,   B w = −S f off K,   w = 0 on K:

a thin plate, pinned at K. Let Φ be the inverse of B off K, and Σ the Schur complement of B on K.
Adding node i lowers the squared error by w_i² / Φ_ii, and removing node j raises it by
(S u)_j² / Σ_jj.

If f is white noise of covariance M⁻¹, then w has the covariance Φ, and S u on K has Σ. So a few
such fields estimate both diagonals, with no geometry, in any dimension and degree.
"""

from typing import NamedTuple

import numpy as np

from fem_inpaint.core.solve.dirichlet import DirichletSystem
from fem_inpaint.core.solve.index_map import IndexMap, Matrix
from fem_inpaint.core.solve.petsc_options import direct
from fem_inpaint.core.solve.petsc_solver import Solver
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Floats, Mask
from fem_inpaint.runtime.errors import InputError, SolverError

_INEXACT = 1e-3  # The share of the squared error that may be due to round-off.


class Fit(NamedTuple):
    u: Field
    worth: Floats
    """How much the squared error changes if one node alone joins the mask, or leaves it."""


class ThinPlate:
    """It factorises once for each mask. Its PETSc options take the prefix `biharmonic_`.

    B squares the condition number of S. If round-off swamps it, as in a boundary layer, the plate
    goes on in mixed form, which takes three times the time and memory.

    Args:
        weights: The diagonal of M, up to a factor.
    """

    def __init__(self, space: Space, weights: Floats) -> None:
        if not space.diffusion.symmetric:
            raise InputError("the search for the best mask needs a symmetric diffusion")
        self._space, self._weights, self._S = space, weights, space.stiffness
        self._set_up(mixed=False)

    def fit(self, mask: Mask, f: Field, probes: int, *seed: int) -> Fit:
        """For `f` of shape (channels, nodes). Each piece of the mesh needs a node in `mask`.

        Args:
            probes: The number of fields of noise, up to 30: each takes a bit of a random number.
        """
        nodes, channels = self._space.nodes, len(f)
        offset = self._space.mean(f) if self._space.diffusion.keeps_constants else 0
        bits = (nodes.uniform(*seed) * 2**probes).astype(np.int32)
        signs = (bits >> np.arange(probes, dtype=np.int32)[:, None] & 1) * 2 - 1
        fields = np.vstack([f - offset, signs / np.sqrt(self._weights)])
        u, w = self._closest(mask, fields)
        if not self._mixed and self._is_inexact(u[:channels], fields[:channels]):
            self._set_up(mixed=True)
            u, w = self._closest(mask, fields)
        w[:, mask] = nodes.multiply(self._S, u)[:, mask]
        squares, noise = (np.einsum("ki,ki->i", x, x) for x in np.split(w, [channels]))
        worth = np.divide(squares, noise / probes, out=np.zeros(nodes.size), where=noise > 0)
        return Fit(u[:channels] + offset, worth)

    def _closest(self, mask: Mask, f: Field) -> tuple[Field, Field]:
        """u and w, for each channel of `f`."""
        nodes, S = self._space.nodes, self._S
        if self._mixed:
            fixed = np.r_[np.zeros_like(mask), mask]
            both = self._system.inverse(fixed, np.hstack([self._weights * f, np.zeros_like(f)]))
            return both[:, : nodes.size], -both[:, nodes.size :]
        try:
            w = self._system.inverse(mask, -nodes.multiply(S, f))
        except SolverError:  # Round-off has left a pivot of zero.
            w = np.full_like(f, np.nan)
        return f + nodes.multiply(S, w) / self._weights, w

    def _is_inexact(self, u: Field, f: Field) -> bool:
        """The closest u is a projection of `f`, so it is orthogonal to its error."""
        weighted = self._weights * (u - f)
        sums = [np.vdot(weighted, u), np.vdot(weighted, u - f), np.vdot(self._weights * f, f)]
        overlap, error, size = self._space.nodes.sum(sums)
        return not abs(overlap) <= _INEXACT * error + 1e-12 * size

    def _set_up(self, *, mixed: bool) -> None:
        nodes, S, self._mixed = self._space.nodes, self._S, mixed
        if mixed:  # M u − S w = M f and S u = 0. Each rank has its part of u, and then of −w.
            M = Matrix().createAIJ((nodes.layout,) * 2, nnz=(1, 0), comm=nodes.comm)
            M.setDiagonal(nodes.vector(self._weights))
            blocks = Matrix().createNest([[M, S], [S, 0 * M]], comm=nodes.comm)
            nodes, matrix = IndexMap(nodes.comm, 2 * nodes.size), blocks.convert("aij", Matrix())
        else:
            laplacian = S.copy()
            laplacian.diagonalScale(nodes.vector(1 / self._weights))
            matrix = S.matMult(laplacian)
        solver = Solver(nodes, "biharmonic", direct(nodes, definite=not mixed), 1e-8)
        self._system = DirichletSystem(nodes, matrix, solver, definite=not mixed)
