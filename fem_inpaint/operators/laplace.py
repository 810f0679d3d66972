"""Homogeneous diffusion inpainting.

    Δu = 0 off the mask,   u = f on it,   ∂u/∂n = 0 on the border.

Weak form: ∫ ∇u·∇v = 0 for all v that vanish on the mask. That is S u = 0 in the rows off it.
"""

import numpy as np

from fem_inpaint.solve.constrained import ConstrainedSystem
from fem_inpaint.solve.krylov import Solver, direct, multigrid
from fem_inpaint.solve.red_black import short_range_system
from fem_inpaint.space.p1 import Field, Mask, Space


class Laplace:
    """The inpainting operator. Its PETSc options take the prefix `laplace_`.

    On a piece of the mesh without any known node, every constant solves the problem. The mean
    of the known values is taken there.

    Args:
        solver: "multigrid" suits any mask. "direct" pays when one mask meets many right-hand
            sides, and "jacobi" when masks are dense and change all the time.
    """

    def __init__(self, space: Space, *, rtol: float = 1e-8, solver: str = "multigrid") -> None:
        self.space, S = space, space.stiffness
        if solver == "jacobi":
            self.system = short_range_system(space, S, "laplace", rtol)
        else:
            defaults = {"multigrid": multigrid, "direct": direct}[solver](space)
            self.system = ConstrainedSystem(space, S, Solver(space, "laplace", defaults, rtol))

    def __call__(self, mask: Mask, values: Field, guess: Field | None = None) -> Field:
        """The harmonic function that equals `values` on `mask`."""
        mean = self.space.mean(values, where=mask)
        fixed = mask | self.space.unreached(mask)
        start = mean if guess is None else guess
        return self.system(np.zeros(()), fixed, np.where(mask, values, mean), start)

    def poisson(self, mask: Mask, load: Field) -> Field:
        """The w that vanishes on `mask`, with S w = `load` off it: the adjoint problem."""
        zero = np.zeros_like(load)
        fixed = mask | self.space.unreached(mask)
        return self.system(load, fixed, zero, zero)

    def adjoint(self, mask: Mask, load: Field) -> Field:
        """The transpose of the map from `values` to the solution."""
        space = self.space
        unreached = space.unreached(mask)
        through_mean = space.nodes.sum((load * unreached).sum(axis=-1, keepdims=True))
        share = space.weights / (space.nodes.sum(space.weights[mask].sum()) or 1)
        flux = space.multiply(space.stiffness, self.poisson(mask, load))
        return mask * (load - flux + through_mean * share)
