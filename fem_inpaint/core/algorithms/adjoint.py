"""The adjoint method of Belhachmi and Jacumin (arXiv 2302.02665): masks for an Lᵖ error.

With Neumann borders and no mask, two heat steps give the state v and its adjoint w:

    v − α Δv = α Δf,        w − α Δw = −|v|^(p−2) v.

Keeping a node lowers the Lᵖ error in proportion to −v w there. For p = 1 the adjoint sees only the
sign of v. At an impulse that sign is the opposite of all around it, so −v w is negative and the
impulse is not kept.
"""

import numpy as np

from fem_inpaint.core.operators.heat import HeatStep
from fem_inpaint.runtime.arrays import Field, Floats

_EPSILON = 2e-5
"""Rounds the corner of |v|, so that the solver's error does not decide the sign on flat parts."""


def adjoint_criterion(heat: HeatStep, f: Field, p: float) -> Floats:
    """−v w, summed over the channels, where that is positive; up to a factor."""
    no_mask = heat.space.empty_mask()
    v = heat(heat.alpha * heat.space.laplacian(f), no_mask, values=f)
    v /= heat.space.nodes.max(abs(v).max(initial=0)) or 1  # The mask must not depend on units.
    w = heat(-(np.hypot(v, _EPSILON) ** (p - 2)) * v, no_mask, values=f)
    return np.maximum(np.atleast_2d(-v * w).sum(axis=0), 0)
