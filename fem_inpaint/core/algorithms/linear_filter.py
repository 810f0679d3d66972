"""The linear filter: the heat equation with no mask."""

import math
from typing import Any

from fem_inpaint.core.operators.heat import HeatStep
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field
from fem_inpaint.runtime.progress import Progress, silent

_STEPS = 24
_GAMMA = 1 - math.sqrt(0.5)


def gaussian(
    space: Space, f: Field, eta: float, progress: Progress = silent, operator: Any = None
) -> Field:
    """The Gaussian filter of standard deviation `eta`: ∂u/∂t = Δu up to t = η² / 2.

    Two heat steps make one step of the L-stable, second-order SDIRK scheme.
    """
    heat = HeatStep(space, _GAMMA * eta**2 / 2 / _STEPS, operator)
    u, nowhere = f, space.empty_mask()
    for n in range(_STEPS):
        stage = heat(u, nowhere, values=u)
        u = heat(u + (1 - _GAMMA) / _GAMMA * (stage - u), nowhere, values=u)
        progress("linear", (n + 1) / _STEPS)
    return u
