"""The inpainting from a mask that is closest to f, as one symmetric positive definite solve.

Minimise ‖u − f‖² over all u with S u = 0 off the mask. With the multiplier w of that constraint,

    u = f + S w,   S² w = −S f off the mask,   w = 0 on it:

a thin plate, pinned at the mask by a Dirichlet condition. It gives the least-squares values
without the nested solves of the normal equations, and w says where another node would help.

Colour is solved for as luma and chroma, all to one absolute tolerance. Little error is in chroma,
so it needs few iterations.
"""

import numpy as np
from petsc4py import PETSc

from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.grid.pixels.systems import multigrid_system
from fem_inpaint.io.image import colour
from fem_inpaint.runtime.arrays import Field, Floats, Mask


class TonalSolver:
    """Least-squares values for one mask after another. PETSc options take the prefix `biharmonic_`.

    Args:
        rtol: About the error of u, relative to the distance from u to `f`.

    Attributes:
        w, error: w and u − f = S w, for the last mask, in orthonormal components.
    """

    def __init__(self, space: PixelSpace, f: Field, *, rtol: float = 1e-8) -> None:
        self.space, self.f = space, f
        self.w, self.error = np.zeros_like(f), np.zeros_like(f)
        basis = colour.basis(len(np.atleast_2d(f)))
        self._basis = basis / np.linalg.norm(basis, axis=0)
        squared = space.compact(lambda part: part.stiffness.matMult(part.stiffness))
        self._system = multigrid_system(space.nodes, squared, "biharmonic", rtol, order=4)
        self.ksp = self._system.solver.ksp
        if self.ksp.getType() == "cg":  # Under multigrid, this norm is about the error of u.
            self.ksp.setNormType(PETSc.KSP.NormType.NATURAL)

    def solve(self, mask: Mask) -> Field:
        """The closest inpainting u from a non-empty `mask`. The last w is the first guess."""
        self._system.set_dirichlet(mask)
        f, w, error = np.atleast_2d(self.f, self.w, self.error)
        scale = float(np.linalg.norm([self.space.nodes.spread(each) for each in error]))
        for c, component in enumerate(self._basis.T):
            w[c, mask] = 0
            self._system.solve(-self.space.flux(component @ f), w[c], scale)
            error[c] = self.space.flux(w[c])
        self._u = self._basis @ error
        self._u += f
        return self._u.reshape(self.f.shape)

    def flux(self, at: Mask) -> Floats:
        """S u at the nodes `at`, in the components of w."""
        return self._basis.T @ [self.space.flux(channel)[at] for channel in self._u]

    @property
    def distance(self) -> float:
        """‖u − f‖."""
        return float(np.sqrt(self.space.nodes.sum(np.vdot(self.error, self.error))))
