"""The quantities whose size says how much a node is worth keeping."""

import functools
import operator
from collections.abc import Callable, Iterable

import numpy as np

from fem_inpaint.core.operators.heat import HeatStep
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Floats

Criterion = Callable[[Field], Floats]
"""From uⁿ to one non-negative number for each node."""


def magnitude(g: Field) -> Floats:
    """|g| at each node: the Euclidean norm over channels, which lets them share a mask."""
    return _norm(np.atleast_2d(g))


def _norm(channels: Iterable[Floats]) -> Floats:
    """The Euclidean norm over `channels`, summed one at a time to save memory."""
    squares = functools.reduce(operator.iadd, map(np.square, channels))
    return np.sqrt(squares, out=squares)


def topological_gradient(heat: HeatStep, f: Field) -> Criterion:
    """|uⁿ − f + α Δf|."""

    @functools.lru_cache(maxsize=1)
    def drift(alpha: float, _: int) -> Field:
        return np.atleast_2d(alpha * heat.laplacian(f))

    def g(u: Field) -> Floats:
        channels = zip(*np.atleast_2d(u, f), drift(*heat.parameters()), strict=True)
        return _norm(u - f + d for u, f, d in channels)

    return g


def curvature(space: Space | HeatStep) -> Criterion:
    """|Δuⁿ|: the criterion of H1, and the topological gradient when uⁿ takes the place of f."""
    return lambda u: magnitude(space.laplacian(u))


def local_error(f: Field) -> Criterion:
    """|uⁿ − f|."""
    return lambda u: magnitude(u - f)
