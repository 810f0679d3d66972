"""A thin plate's value at a node, as a weighted mean of the values at its neighbours.

The plate is one finite element of high degree: the box [−1, 1]^d, laid around the node and scaled
to hold its neighbours. It is free at the edges, and springs pull it to the neighbours' values:

    Δ²u − εΔu + εu = Σ_j λ_j δ(x − x_j).

With G the plate's Green's function between the neighbours, and D the compliances of their springs,
the weights solve (G + D) w = 1, scaled to sum to 1. A batch of nodes is worked on in step, along
the last axis of each array, which lets the compiler vectorise without reordering any sum.
"""

import itertools
from functools import cache
from pathlib import Path

import numpy as np

from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import kernel

MODES = Path(__file__).with_name("thin_plate.npz")
"""A constant of the format. demos/training/thin_plate.py derives it from the plate's UFL form."""

DEGREES = {2: 6, 3: 5}
COMPLIANCES = (3e-3, 1.0)
"""Those of the farthest spring. Stiff ones suit smooth fields, and soft ones average noise away."""

_LEAST_COMPLIANCE = 2.0**-20
_BATCH = 64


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
    """For each node and compliance, the weights of its `neighbours`: shape (N, 2, K)."""
    (nodes, count), dimension = neighbours.shape, positions.shape[1]
    axes = np.ascontiguousarray(positions.T, float)
    factors, c = _factors(dimension), modes(dimension)
    weights = np.empty((nodes, len(COMPLIANCES), count), np.float32)
    monomials, shapes = np.ones((len(c) + 1, _BATCH)), np.zeros((count, len(c) + 1, _BATCH))
    gram, system = np.zeros((2, count + 1, count, _BATCH))
    for first in range(0, nodes, 8 * _BATCH):
        rows = np.arange(first, min(first + 8 * _BATCH, nodes))
        batches = np.resize(rows, (-(-len(rows) // _BATCH), _BATCH))
        y = axes[:, neighbours[batches].transpose(0, 2, 1)] - axes[:, batches[:, None]]
        lengths = np.sqrt((y * y).sum(axis=0))
        radii = lengths.max(axis=1, keepdims=True, initial=1)
        y, lengths = np.ascontiguousarray(np.moveaxis(y / radii, 0, 1)), lengths / radii
        cubes = (lengths * lengths * lengths)[:, None]
        springs = np.ascontiguousarray(
            np.reshape(COMPLIANCES, (2, 1, 1)) * cubes + _LEAST_COMPLIANCE
        )
        for places, pair in zip(y, springs, strict=True):
            _green_between(places, factors, c, monomials, shapes, gram)
            for compliances in pair:
                _solve(gram, compliances, system)
        weights[rows] = springs.transpose(0, 3, 1, 2).reshape(-1, 2, count)[: len(rows)]
    return weights


@cache
def _factors(dimension: int) -> Integers:
    """Each monomial but 1 as an earlier one, times its last coordinate."""
    powers = [tuple(power) for power in exponents(dimension)]
    units = np.eye(dimension, dtype=int)
    axes = [np.flatnonzero(power)[-1] for power in powers[1:]]
    pairs = zip(powers[1:], axes, strict=True)
    return np.array([(powers.index(tuple(power - units[axis])), axis) for power, axis in pairs])


@kernel(_nrt=False)
def _green_between(
    y: Floats, factors: Integers, c: Floats, monomials: Floats, shapes: Floats, gram: Floats
) -> None:
    """G(y_i, y_j) = (Cᵀ m(y_i)) · (Cᵀ m(y_j)), for j ≤ i. `shapes` is padded to fours with 0."""
    for i in range(len(shapes)):
        s = shapes[i]
        for m in range(len(c)):
            lower, along, monomial = monomials[factors[m, 0]], y[factors[m, 1], i], monomials[m + 1]
            for n in range(_BATCH):
                monomial[n], s[m, n] = lower[n] * along[n], 0.0
            for mode in range(m + 1):
                factor, shape = c[m, mode], s[mode]
                if factor:
                    for n in range(_BATCH):
                        shape[n] += factor * monomial[n]
        for j in range(i + 1):
            t, entry = shapes[j], gram[i, j]
            for n in range(_BATCH):
                entry[n] = 0.0
            for four in range(len(s) // 4):
                a, b = s[4 * four :], t[4 * four :]
                for n in range(_BATCH):
                    entry[n] += (a[0, n] * b[0, n] + a[1, n] * b[1, n]) + (
                        a[2, n] * b[2, n] + a[3, n] * b[3, n]
                    )


@kernel(_nrt=False)
def _solve(gram: Floats, w: Floats, a: Floats) -> None:
    """Replace the compliances in `w` by the weights, by Cholesky's method.

    `a` gets the factor, with its diagonal inverted. Its last row is the right-hand side.
    """
    count = len(w)
    for j in range(count):
        for i in range(j, count + 1):
            entry = a[i, j]
            for n in range(_BATCH):
                entry[n] = 1.0 if i == count else gram[i, j, n] + (w[j, n] if i == j else 0.0)
            for k in range(j):
                left, right = a[i, k], a[j, k]
                for n in range(_BATCH):
                    entry[n] -= left[n] * right[n]
            if i == j:
                for n in range(_BATCH):
                    entry[n] = 1 / np.sqrt(entry[n])
            else:
                for n in range(_BATCH):
                    entry[n] *= a[j, j, n]
    x = a[count]
    for j in range(count - 1, -1, -1):
        for i in range(j + 1, count):
            for n in range(_BATCH):
                x[j, n] -= a[i, j, n] * x[i, n]
        for n in range(_BATCH):
            x[j, n] *= a[j, j, n]
    for n in range(_BATCH):
        total = 0.0
        for j in range(count):
            total += x[j, n]
        for j in range(count):
            w[j, n] = x[j, n] / total
