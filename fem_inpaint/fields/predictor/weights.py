"""A thin plate's value at a node, as a weighted mean of the values at its neighbours.

The plate is one finite element of high degree: the box [−1, 1]^d, laid around the node and scaled
to hold its neighbours. It is free at the edges, and springs pull it to the neighbours' values:

    Δ²u − εΔu + εu = Σ_j λ_j δ(x − x_j).

With G the plate's Green's function between the neighbours, and D the compliances of their springs,
the weights solve (G + D) w = 1, scaled to sum to 1. Four nodes are worked on at once, one in each
SIMD lane, so no sum is reordered.
"""

import itertools
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inlined, inner, kernel
from fem_inpaint.runtime.simd import LANES, Lanes, if_less, lane, load, spread, sqrt, store

MODES = Path(__file__).with_name("thin_plate.npz")
"""A constant of the format. demos/training/thin_plate.py derives it from the plate's UFL form."""

DEGREES = {2: 6, 3: 5}
COMPLIANCES = (3e-3, 1.0)
"""Those of the farthest spring. Stiff ones suit smooth fields, and soft ones average noise away."""

_LEAST_COMPLIANCE = 2.0**-20


class _Basis(NamedTuple):
    """The element's monomials and modes, as the kernel reads them.

    Attributes:
        factors: Each monomial but 1 as an earlier one, times its last coordinate.
        starts, terms, coefficients: Cᵀ in compressed rows, with one more row that is empty.
    """

    factors: Integers
    starts: Integers
    terms: Integers
    coefficients: Floats


def exponents(dimension: int) -> Integers:
    """The exponents of the monomials m that span the element, in lexicographic order."""
    powers = itertools.product(range(DEGREES[dimension] + 1), repeat=dimension)
    return np.array([power for power in powers if sum(power) <= DEGREES[dimension]])


@cache
def modes(dimension: int) -> Floats:
    """C, with G(x, y) = m(x)ᵀ C Cᵀ m(y), without the monomial 1, which shifts all values alike."""
    with np.load(MODES) as tables:
        return tables[f"{dimension}d"]


def plate_weights(positions: Integers, neighbours: Integers) -> Floats:
    """For each node and compliance, the weights of its K `neighbours`: shape (N, 2, K)."""
    nodes, count = neighbours.shape
    weights = np.empty((nodes, len(COMPLIANCES), count), np.float32)
    _weigh(np.ascontiguousarray(positions, float), neighbours, _basis(positions.shape[1]), weights)
    return weights


@cache
def _basis(dimension: int) -> _Basis:
    powers = [tuple(power) for power in exponents(dimension)]
    units = np.eye(dimension, dtype=int)
    axes = [np.flatnonzero(power)[-1] for power in powers[1:]]
    pairs = zip(powers[1:], axes, strict=True)
    factors = [(powers.index(tuple(power - units[axis])), axis) for power, axis in pairs]
    c = csr_array(np.pad(modes(dimension).T, ((0, 1), (1, 0))))
    return _Basis(np.array(factors), c.indptr.astype("u4"), c.indices.astype("u4"), c.data)


@kernel()
def _weigh(x: Floats, neighbours: Integers, basis: _Basis, weights: Floats) -> None:
    (nodes, count), size = neighbours.shape, len(basis.starts) - 1
    padded = -(-count // 4) * 4  # The loops below take up to four neighbours at a time.
    # Unlike NumPy's arrays, Numba's are aligned to whole vectors.
    y, cubes = np.zeros((x.shape[1], padded, LANES)), np.zeros((1, count, LANES))
    monomials, shapes = np.ones((size, padded, LANES)), np.zeros((padded, size, LANES))
    gram, factor = np.zeros((padded, padded, LANES)), np.zeros((count + 1, 2 * count, LANES))
    for first in range(0, nodes, LANES):
        used = min(LANES, nodes - first)
        for n in range(used):
            for j in range(count):
                for axis in range(x.shape[1]):
                    y[axis, j, n] = x[neighbours[first + n, j], axis] - x[first + n, axis]
        _scale(y, cubes)
        _shapes(y, basis, monomials, shapes)
        _green_between(shapes, count, gram)
        _solve(gram, cubes, factor)
        for spring in range(2):
            total = spread(0.0)
            for j in range(count):
                total += _at(factor, count, 2 * j + spring)
            for j in range(count):
                shares = _at(factor, count, 2 * j + spring) / total
                for n in range(used):
                    weights[first + n, spring, j] = lane(shares, n)


@inlined
def _at(array: Floats, i: int, j: int) -> Lanes:
    """`array[i, j, :]` as a vector."""
    return load(array, (i * array.shape[1] + j) * LANES)


@inlined
def _put(array: Floats, i: int, j: int, lanes: Lanes) -> None:
    store(array, (i * array.shape[1] + j) * LANES, lanes)


@inner
def _scale(y: Floats, cubes: Floats) -> None:
    """Divide the offsets `y` by the longest, and find the cubes of their lengths."""
    radius = spread(1.0)
    for j in range(cubes.shape[1]):
        square = spread(0.0)
        for axis in range(len(y)):
            square += _at(y, axis, j) * _at(y, axis, j)
        length = sqrt(square)
        radius = if_less(radius, length, length, radius)
        _put(cubes, 0, j, length)
    for j in range(cubes.shape[1]):
        for axis in range(len(y)):
            _put(y, axis, j, _at(y, axis, j) / radius)
        length = _at(cubes, 0, j) / radius
        _put(cubes, 0, j, length * length * length)


@inner
def _shapes(y: Floats, basis: _Basis, monomials: Floats, shapes: Floats) -> None:
    """The `monomials` m(y_j), and the `shapes` Cᵀ m(y_j)."""
    for m in range(len(basis.factors)):
        lower, axis = basis.factors[m, 0], basis.factors[m, 1]
        for j in range(len(shapes)):
            _put(monomials, m + 1, j, _at(monomials, lower, j) * _at(y, axis, j))
    for mode in range(shapes.shape[1]):
        for j in range(0, len(shapes), 4):
            a = b = c = d = spread(0.0)
            for entry in range(basis.starts[mode], basis.starts[mode + 1]):
                m, coefficient = basis.terms[entry], basis.coefficients[entry]
                a += coefficient * _at(monomials, m, j)
                b += coefficient * _at(monomials, m, j + 1)
                c += coefficient * _at(monomials, m, j + 2)
                d += coefficient * _at(monomials, m, j + 3)
            _put(shapes, j, mode, a)
            _put(shapes, j + 1, mode, b)
            _put(shapes, j + 2, mode, c)
            _put(shapes, j + 3, mode, d)


@inner
def _green_between(s: Floats, count: int, gram: Floats) -> None:
    """G(y_i, y_j) = (Cᵀ m(y_i)) · (Cᵀ m(y_j)), in blocks of 2 × 2 that share their loads."""
    for i in range(0, count, 2):
        for j in range(0, i + 1, 2):
            a = b = c = d = spread(0.0)
            for m in range(0, s.shape[1], 4):
                a += _four_products(s, i, j, m)
                b += _four_products(s, i, j + 1, m)
                c += _four_products(s, i + 1, j, m)
                d += _four_products(s, i + 1, j + 1, m)
            _put(gram, i, j, a)
            _put(gram, i, j + 1, b)
            _put(gram, i + 1, j, c)
            _put(gram, i + 1, j + 1, d)


@inlined
def _four_products(s: Floats, i: int, j: int, m: int) -> Lanes:
    low = _at(s, i, m) * _at(s, j, m) + _at(s, i, m + 1) * _at(s, j, m + 1)
    return low + (_at(s, i, m + 2) * _at(s, j, m + 2) + _at(s, i, m + 3) * _at(s, j, m + 3))


@inner
def _solve(gram: Floats, cubes: Floats, a: Floats) -> None:
    """Solve (G + D) x = 1 by Cholesky's method, for stiff and soft springs in alternate columns.

    `a` gets the factors, with their diagonals inverted. Its last row gets x.
    """
    count = len(a) - 1
    for j in range(count):
        for i in range(j, count + 1):
            stiff = soft = spread(1.0) if i == count else _at(gram, i, j)
            if i == j:
                stiff += COMPLIANCES[0] * _at(cubes, 0, j) + _LEAST_COMPLIANCE
                soft += COMPLIANCES[1] * _at(cubes, 0, j) + _LEAST_COMPLIANCE
            for k in range(j):
                stiff -= _at(a, i, 2 * k) * _at(a, j, 2 * k)
                soft -= _at(a, i, 2 * k + 1) * _at(a, j, 2 * k + 1)
            _put(a, i, 2 * j, 1.0 / sqrt(stiff) if i == j else stiff * _at(a, j, 2 * j))
            _put(a, i, 2 * j + 1, 1.0 / sqrt(soft) if i == j else soft * _at(a, j, 2 * j + 1))
    for j in range(count - 1, -1, -1):
        stiff, soft = _at(a, count, 2 * j), _at(a, count, 2 * j + 1)
        for i in range(j + 1, count):
            stiff -= _at(a, i, 2 * j) * _at(a, count, 2 * i)
            soft -= _at(a, i, 2 * j + 1) * _at(a, count, 2 * i + 1)
        _put(a, count, 2 * j, stiff * _at(a, j, 2 * j))
        _put(a, count, 2 * j + 1, soft * _at(a, j, 2 * j + 1))
