"""The predictor as docs/format/ladder.md describes it, slowly, and without DOLFINx."""

import itertools
import math

import numpy as np


def order(x):
    squares = ((x[:, None] - x) ** 2).sum(axis=2).astype(float)
    distinct = np.r_[True, (x[1:] != x[:-1]).any(axis=1)]
    spacings = 1 + np.sort(squares[:, distinct], axis=1)[:, :5].sum(axis=1)
    to_mask, chosen = np.full(len(x), 2.0**60), []
    for _ in x:
        chosen.append(int(np.argmax(to_mask / spacings)))
        to_mask = np.minimum(to_mask, squares[chosen[-1]])
        to_mask[chosen] = -1
    return chosen


def through_space(x, i, count):
    """`x` is in the predictor's order."""
    nearest = sorted(range(i), key=lambda j: (((x[j] - x[i]) ** 2).sum(), j))[:count]
    return nearest + [0] * (count - len(nearest))


def through_graph(x, edges, count):
    """The neighbours of each node of one large connected piece."""
    adjacent = [{b for a, b in edges if a == i} - {i} for i in range(len(x))]
    result = [[0] * count for _ in x]
    for i in range(len(x) - 1, 0, -1):
        seen, expanded, node = set(), set(), i
        while node is not None:
            expanded.add(node)
            seen |= adjacent[node] - {i}
            best = sorted(seen, key=lambda j: (((x[j] - x[i]) ** 2).sum(), j))[:count]
            node = next((j for j in best[: count // 2] if j not in expanded), None)
        result[i] = best + best[-1:] * (count - len(best))
        for j in adjacent[i]:
            adjacent[j] = (adjacent[j] | {best[0]}) - {i, j}
        adjacent[best[0]] |= adjacent[i] - {best[0]}
    return result


def plate(dimension, degree):
    """The exponents of the monomials, and the plate's matrix for them, integrated by hand."""
    cube = itertools.product(range(degree + 1), repeat=dimension)
    powers, matrix = np.array([p for p in cube if sum(p) <= degree]), 0
    for derivatives, factor in enumerate([1e-3, 1e-3, 1]):
        for axes in itertools.product(range(dimension), repeat=derivatives):
            times = np.bincount(np.array(axes, int), minlength=dimension)
            front = [math.prod(map(math.perm, power, times)) for power in powers]
            left = np.maximum(powers - times, 0)
            sums = left[:, None] + left
            matrix += factor * np.outer(front, front) * ((1 - sums % 2) / (sums + 1)).prod(axis=2)
    return powers, matrix


def inpainting(offsets, values, degree, compliance):
    """The value at 0 of the plate that minimises its energy and that of the springs."""
    powers, matrix = plate(offsets.shape[1], degree)
    lengths = np.linalg.norm(offsets, axis=1)
    monomials = ((offsets / lengths.max())[:, None] ** powers).prod(axis=2)
    springs = 1 / (compliance * (lengths / lengths.max()) ** 3 + 2.0**-20)
    # The plate may also move up and down at no cost.
    matrix[1:, 1:] -= np.outer(matrix[0, 1:], matrix[0, 1:]) / matrix[0, 0]
    matrix[0] = matrix[:, 0] = 0
    loaded = monomials.T * springs
    return np.linalg.solve(matrix + loaded @ monomials, loaded @ values)[0]
