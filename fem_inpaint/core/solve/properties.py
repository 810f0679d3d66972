"""What the shortcuts of a solve assume of a form, tested on what was assembled from it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from fem_inpaint.core.solve.index_map import IndexMap, Matrix
from fem_inpaint.runtime.arrays import Floats

_ROUND_OFF = 1e-11


class Properties(NamedTuple):
    """Those of a matrix A.

    Attributes:
        symmetric: Conjugate gradients and Cholesky's factorisation need that.
        keeps_constants: Whether A 1 = 0. An offset can then be taken off before a solve, so that
            the tolerance is blind to it.
    """

    symmetric: bool
    keeps_constants: bool

    @classmethod
    def of(cls, nodes: IndexMap, A: Matrix) -> Self:
        x, y = nodes.uniform(1), nodes.uniform(2)
        Ax, Ay, A1 = nodes.multiply(A, np.array([x, y, np.ones_like(x)]))
        # Term by term: on millions of nodes, two dot products would differ by their round-off.
        skew, size = nodes.sum([(y * Ax - x * Ay).sum(), abs(Ax).sum()])
        leaks = nodes.any(abs(A1) > _ROUND_OFF * abs(nodes.diagonal(A)))
        return cls(bool(abs(skew) <= _ROUND_OFF * size / nodes.total**0.5), not leaks)


class Sides(NamedTuple):
    """The two sides of a time step A u = b(uⁿ): the `matrix` A, and the `load` b of one channel.

    Attributes:
        keeps_constants: Whether adding a constant to uⁿ adds it to u.
    """

    matrix: Matrix
    load: Callable[[Floats], Floats]
    symmetric: bool
    keeps_constants: bool

    @classmethod
    def of(cls, nodes: IndexMap, A: Matrix, load: Callable[[Floats], Floats]) -> Self:
        """If `load` only scales each value, as with lumped mass, it is not assembled again."""
        x, ones = probe(nodes), np.ones(nodes.size)
        b, factors = load(x), load(ones)

        def are_equal(left: Floats, right: Floats, size: Floats) -> bool:
            return not nodes.any(~(abs(left - right) <= _ROUND_OFF * size))

        scales = are_equal(b, factors * x, abs(factors) * _PROBE_RANGE)
        if scales:
            load = partial(np.multiply, factors)
        change = factors if scales else (load(x + _PROBE_RANGE) - b) / _PROBE_RANGE
        keeps_constants = are_equal(change, nodes.multiply(A, ones), abs(nodes.diagonal(A)))
        return cls(A, load, Properties.of(nodes, A).symmetric, keeps_constants)


_PROBE_RANGE = 1e4


def probe(nodes: IndexMap) -> Floats:
    """Random values of both signs and of many sizes, on which a nonlinear load shows itself."""
    return np.sinh(np.arcsinh(_PROBE_RANGE) * (2 * nodes.uniform(0) - 1))
