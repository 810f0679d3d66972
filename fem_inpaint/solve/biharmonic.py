"""The inpainting from a mask that is closest to f, as one symmetric positive definite solve.

Minimise ‖u − f‖² over all u with S u = 0 off the mask. With the multiplier w of that constraint,

    u = f + S w,   S² w = −S f off the mask,   w = 0 on it:

a thin plate that is pinned at the mask. Its solution gives the least-squares values without
the nested solves of the normal equations, and w says where another node would help.
"""

from collections.abc import Iterator

import numpy as np
from petsc4py import PETSc

from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.solve.constrained import ConstrainedSystem
from fem_inpaint.solve.krylov import Solver, multigrid
from fem_inpaint.space.p1 import Field, Mask
from fem_inpaint.space.pixel_space import PixelSpace
from fem_inpaint.space.tiling import Band, stack

_ROUND_OFF = 1e-12


class Biharmonic:
    """The multiplier w as a function of the mask. PETSc options take the prefix `biharmonic_`.

    Args:
        rtol: About the error of u, relative to the distance from u to `f`.
    """

    def __init__(self, space: PixelSpace, f: Field, *, rtol: float = 1e-8) -> None:
        self.space, self.f = space, f
        solver = Solver(space, "biharmonic", multigrid(space), rtol)
        self.ksp = ksp = solver.ksp
        if ksp.getType() == "cg":
            ksp.setNormType(PETSc.KSP.NormType.NATURAL)  # Under multigrid, about the error of u.
        # The load vanishes if the mask can rebuild f, and then any guess seems to have diverged.
        ksp.setTolerances(atol=max(ksp.atol, _ROUND_OFF), divtol=np.finfo(float).max ** 0.5)
        if ksp.getPC().getType() == "mg":
            levels = range(ksp.getPC().getMGLevels() - 1, 0, -1)
            for level, matrix in zip(levels, _interpolations(space), strict=False):
                ksp.getPC().setMGInterpolation(level, matrix)
        self._system = ConstrainedSystem(space, space.stiffness.matMult(space.stiffness), solver)
        self._load = -space.multiply(space.stiffness, f)

    def __call__(self, mask: Mask, guess: Field | None = None) -> Field:
        """w, for a `mask` that is not empty."""
        zero = np.zeros_like(self.f)
        return self._system(self._load, mask, zero, zero if guess is None else guess)

    def inpainting(self, w: Field) -> Field:
        """u = f + S w."""
        return self.f + self.space.multiply(self.space.stiffness, w)

    def tighten(self, factor: float) -> None:
        """Divide the tolerance of the solves to come by `factor`."""
        self.ksp.setTolerances(rtol=self.ksp.rtol / factor)


def _interpolations(space: PixelSpace) -> Iterator[PETSc.Mat]:
    """Subdivision of quadratic B-splines onto each level, finest first.

    Bilinear functions have kinks, whose bending energy is large: with them a fourth-order
    problem needs more than twice the iterations.
    """
    (height, width), rows = space.shape, space.rows
    while True:
        coarse_height, coarse_width = _half(height), _half(width)
        coarse_rows = range(_half(rows.start), _half(rows.stop))
        sizes = (
            (len(rows) * width, height * width),
            (len(coarse_rows) * coarse_width, coarse_height * coarse_width),
        )
        yield stack(_biquadratic(height, width, rows), sizes, space.nodes.comm)
        height, width, rows = coarse_height, coarse_width, coarse_rows


def _half(length: int) -> int:
    return (length + 1) // 2


def _quadratic(length: int) -> tuple[Integers, Floats]:
    """The two coarse neighbours of each point on a line, and their weights."""
    points = np.arange(length)
    left = (points - 1) // 2
    weights = np.where(points[:, None] % 2 == 1, [0.75, 0.25], [0.25, 0.75])
    weights[left < 0] = 0, 1
    weights[left + 1 == _half(length)] = 1, 0
    return np.add.outer(left, [0, 1]), weights


def _biquadratic(height: int, width: int, rows: range) -> Iterator[tuple[Band, int]]:
    (coarse_rows, row_weights), (columns, weights) = _quadratic(height), _quadratic(width)
    columns = np.hstack([columns, columns + _half(width)])
    kinds, kind = np.unique(row_weights, axis=0, return_inverse=True)
    bands = [Band.of(columns, np.kron(pair, weights)) for pair in kinds]
    for row in rows:
        yield bands[kind.flat[row]], int(coarse_rows[row, 0]) * _half(width)
