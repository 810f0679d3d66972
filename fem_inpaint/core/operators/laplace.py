"""Homogeneous diffusion inpainting.

    Δu = 0 off the mask,   u = f on it,   ∂u/∂n = 0 on the border.

Weak form: ∫ ∇u·∇v = 0 for all v that vanish on the mask. That is S u = 0 in the rows off it.
"""

from typing import Any

import numpy as np

from fem_inpaint.core.operators.base import Operator, as_space
from fem_inpaint.core.space.arguments import takes_functions
from fem_inpaint.core.space.nodal_space import Kind, Space
from fem_inpaint.runtime.arrays import Field, Floats, Mask
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.solver_options import PetscOptions, using

_KINDS: dict[str, Kind] = {"multigrid": "long_range", "direct": "direct", "jacobi": "short_range"}


class Laplace(Operator):
    """Homogeneous diffusion: Δu = 0 off a mask, u = f on it, ∂u/∂n = 0 on the border.

    Its PETSc options take the prefix `laplace_`, and its calls are collective. On a piece of the
    mesh without any known node, every constant solves the problem. The mean of the known values
    is taken there.

    Args:
        space, rtol, petsc_options: As for `HeatStep`.
        solver: "multigrid" suits any mask. "direct" pays when one mask meets many right-hand
            sides, and "jacobi" when masks are dense and change all the time.

    Raises:
        InputError: The space cannot be used, or the solver is unknown.

    References:
        Belhachmi and Jacumin, Sections 2.2 and 2.3, under "Decoding".

    Example:
        >>> import numpy as np
        >>> from fem_inpaint.fem import Laplace, PixelSpace
        >>> space = PixelSpace((4, 9))
        >>> x = space.coordinates[:, 0]
        >>> ends = (x == 0) | (x == 8)
        >>> np.allclose(Laplace(space)(ends, np.where(ends, x, np.nan)), x, atol=1e-6)
        True
    """

    def __init__(
        self,
        space: Space,
        *,
        rtol: float = 1e-8,
        solver: str = "multigrid",
        petsc_options: PetscOptions | None = None,
    ) -> None:
        if solver not in _KINDS:
            raise InputError(f"solver must be one of {', '.join(_KINDS)}, not {solver!r}")
        space = as_space(space)
        with using(petsc_options):
            super().__init__(space, space.S, _KINDS[solver], "laplace", rtol, space.diffusion)

    __call__ = takes_functions(Operator.__call__)

    @takes_functions
    def energy(self, u: Field, u_n: Field | None = None) -> float:
        """½ ∫ |∇u|², which the solution minimises whatever the last iterate `u_n`."""
        space = self.space
        return float(space.nodes.sum(np.vdot(u - self.offset(u, None), space.flux(u)))) / 2

    def fill_in(self, mask: Mask, values: Field, progress: Progress, tolerance: float = 0) -> Field:
        """As `Operator.fill_in`, but in the memory of `values` if they are contiguous doubles."""
        self.system.set_dirichlet(self.fixed(mask))
        points: Any = np.flatnonzero(mask)  # Quicker to index with than a sparse mask.
        last, last_mean = values[0], 0.0
        for done, channel in enumerate(values):
            progress("decoding", done / len(values))
            known, mean = channel[points], self.offset(channel, points)
            u, data = np.ascontiguousarray(channel, float), known - mean
            # Starting from the last channel saves an iteration if the two are alike, as in a
            # photograph. A constant one, such as opaque alpha, must start from zero to stay exact.
            if tolerance and done and self._is_nearer_than_zero(last[points] - last_mean, data):
                np.subtract(last, last_mean, out=u)
            else:
                u[:] = 0
            u[points] = data
            self.system.fill(u, tolerance)
            np.add(u, mean, out=channel)
            channel[points] = known
            last, last_mean = channel, mean.item()
        progress("decoding", 1.0)
        return values

    def _is_nearer_than_zero(self, guess: Floats, data: Floats) -> bool:
        return bool(self.space.nodes.sum(((data - guess) ** 2 - data**2).sum()) < 0)
