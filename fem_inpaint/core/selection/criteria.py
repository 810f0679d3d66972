"""The quantities whose size says how much a node is worth keeping."""

import functools
import operator
from collections.abc import Callable

import numpy as np

from fem_inpaint.core.operators.heat import HeatStep
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Floats

Criterion = Callable[[Field], Floats]
"""From uⁿ to one non-negative number for each node."""
_BLOCK = 2**14  # Nodes.


def magnitude(g: Field) -> Floats:
    """|g| at each node: the Euclidean norm over channels, which lets them share a mask."""
    return _magnitude_of(lambda g: g, g)


def _magnitude_of(formula: Callable[..., Field], *fields: Field) -> Floats:
    """`magnitude(formula(*fields))`, by blocks of nodes, so that all temporaries stay in cache."""
    squares = np.empty(fields[0].shape[-1])
    for start in range(0, len(squares), _BLOCK):
        part = np.s_[..., start : start + _BLOCK]
        g = np.atleast_2d(formula(*(field[part] for field in fields)))
        squares[part] = functools.reduce(operator.iadd, np.square(g, dtype=float))
    return np.sqrt(squares, out=squares)


def topological_gradient(heat: HeatStep, f: Field) -> Criterion:
    """|uⁿ − f + α Δf|."""

    @functools.lru_cache(maxsize=1)
    def drift(alpha: float, _: int) -> Field:
        return alpha * heat.laplacian(f)

    return lambda u: _magnitude_of(lambda u, f, d: u - f + d, u, f, drift(*heat.parameters()))


def curvature(space: Space | HeatStep) -> Criterion:
    """|Δuⁿ|: the criterion of H1, and the topological gradient when uⁿ takes the place of f."""
    return lambda u: magnitude(space.laplacian(u))


def local_error(f: Field) -> Criterion:
    """|uⁿ − f|."""
    return lambda u: _magnitude_of(np.subtract, u, f)
