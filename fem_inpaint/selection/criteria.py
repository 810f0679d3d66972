"""The quantities whose size says how much a node is worth keeping."""

from collections.abc import Callable

import numpy as np

from fem_inpaint.operators.heat import HeatStep
from fem_inpaint.runtime.arrays import Field, Floats
from fem_inpaint.space.p1 import Space

Criterion = Callable[[Field], Floats]
"""From uⁿ to one non-negative number for each node."""


def magnitude(g: Field) -> Floats:
    """|g| at each node: the Euclidean norm over channels, which lets them share a mask."""
    g = np.atleast_2d(g)
    return abs(g[0]) if len(g) == 1 else np.sqrt(np.einsum("ci,ci->i", g, g))


def topological_gradient(heat: HeatStep, f: Field) -> Criterion:
    """|uⁿ − f + α Δf|."""
    drift = heat.alpha * heat.space.laplacian(f) - f
    return lambda u: magnitude(u + drift)


def curvature(space: Space) -> Criterion:
    """|Δuⁿ|: the criterion of H1, and the topological gradient when uⁿ takes the place of f."""
    return lambda u: magnitude(space.laplacian(u))


def local_error(f: Field) -> Criterion:
    """|uⁿ − f|."""
    return lambda u: magnitude(u - f)
