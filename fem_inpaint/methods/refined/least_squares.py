"""The inpainting from a mask that is closest to f, as one symmetric positive definite solve.

Minimise ‖u − f‖² over all u with S u = 0 off the mask. With the multiplier w of that constraint,

    u = f + S w,   S² w = −S f off the mask,   w = 0 on it:

a thin plate that is pinned at the mask. Its solution gives the least-squares values without
the nested solves of the normal equations, and w says where another node would help.
"""

import numpy as np
from petsc4py import PETSc

from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.solve.constrained import ConstrainedSystem
from fem_inpaint.solve.krylov import GEOMETRIC, Solver
from fem_inpaint.solve.multigrid import quadratic
from fem_inpaint.space.pixel_space import PixelSpace

_ROUND_OFF = 1e-12


class Biharmonic:
    """The multiplier w as a function of the mask. PETSc options take the prefix `biharmonic_`.

    Args:
        rtol: About the error of u, relative to the distance from u to `f`.
    """

    def __init__(self, space: PixelSpace, f: Field, *, rtol: float = 1e-8) -> None:
        self.space, self.f = space, f
        solver = Solver(space.nodes, "biharmonic", GEOMETRIC, rtol, subdivide=quadratic)
        self.ksp = ksp = solver.ksp
        if ksp.getType() == "cg":
            ksp.setNormType(PETSc.KSP.NormType.NATURAL)  # Under multigrid, about the error of u.
        # The load vanishes if the mask can rebuild f, and then any guess seems to have diverged.
        ksp.setTolerances(atol=max(ksp.atol, _ROUND_OFF), divtol=np.finfo(float).max ** 0.5)
        self._system = ConstrainedSystem(
            space.nodes, space.stiffness.matMult(space.stiffness), solver
        )
        self._load = -space.nodes.multiply(space.stiffness, f)

    def __call__(self, mask: Mask, guess: Field | None = None) -> Field:
        """w, for a `mask` that is not empty."""
        zero = np.zeros_like(self.f)
        return self._system(self._load, mask, zero, zero if guess is None else guess)

    def inpainting(self, w: Field) -> Field:
        """u = f + S w."""
        return self.f + self.space.nodes.multiply(self.space.stiffness, w)

    def tighten(self, factor: float) -> None:
        """Divide the tolerance of the solves to come by `factor`."""
        self.ksp.setTolerances(rtol=self.ksp.rtol / factor)
