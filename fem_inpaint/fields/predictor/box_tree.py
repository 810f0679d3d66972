"""A binary tree of bounding boxes over nodes that are sorted along a Hilbert curve.

Box 1 is the root, box b has the children 2b and 2b + 1, and a leaf has `LEAF` consecutive nodes.
"""

from typing import NamedTuple

import numpy as np

from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel

LEAF = 8


class BoxTree(NamedTuple):
    x: Floats
    low: Floats
    high: Floats


def box_tree(positions: Integers | Floats) -> BoxTree:
    x = np.zeros((len(positions), 3))
    x[:, : positions.shape[1]] = positions
    return BoxTree(x, minima(x), -minima(-x))


def minima(values: Floats) -> Floats:
    """The least of the nodes' `values` in each box; infinity in an empty one."""
    starts = np.arange(0, len(values), LEAF)
    width = 1 << (len(starts) - 1).bit_length()
    tree = np.full((2 * width, *values.shape[1:]), np.inf)
    tree[width : width + len(starts)] = np.minimum.reduceat(values, starts)
    while width := width // 2:
        children = tree[2 * width : 4 * width]
        tree[width : 2 * width] = np.minimum(children[::2], children[1::2])
    return tree


@inlined
def to_node(x: Floats, i: int, j: int) -> float:
    """The squared distance between two nodes."""
    a, b, c = x[i, 0] - x[j, 0], x[i, 1] - x[j, 1], x[i, 2] - x[j, 2]
    return a * a + b * b + c * c


@inlined
def to_box(tree: BoxTree, i: int, box: int) -> float:
    """The squared distance from a node to a box."""
    total = 0.0
    for axis in range(3):
        x = tree.x[i, axis]
        gap = max(tree.low[box, axis] - x, x - tree.high[box, axis], 0.0)
        total += gap * gap
    return total


def nearest_earlier(tree: BoxTree, ranks: Floats, count: int, wanted: Booleans | bool) -> Integers:
    """For each `wanted` node, the ranks of the `count` nearest of lower rank.

    Where there are too few, the rest have rank 0. SciPy's tree has no such search.
    """
    found = np.zeros((len(ranks), count), np.int32)
    if np.any(wanted):
        work = np.zeros(count), np.zeros(64, np.int64), np.zeros(64)
        _search(tree, ranks, minima(ranks), np.where(wanted, ranks, 0.0), found, *work)
    return found


@kernel(_nrt=False)
def _search(
    tree: BoxTree,
    ranks: Floats,
    earliest: Floats,
    limits: Floats,
    found: Integers,
    square: Floats,
    stack: Integers,
    bounds: Floats,
) -> None:
    nodes, leaves, last = len(ranks), len(earliest) // 2, found.shape[1] - 1
    for i in range(nodes):
        best, square[last], filled = found[i], np.inf, 0
        stack[0], bounds[0], depth = 1, 0.0, 1
        while depth:
            depth -= 1
            box, bound = stack[depth], bounds[depth]
            if bound > square[last] or (bound == square[last] and earliest[box] >= best[last]):
                continue
            if box < leaves:
                left, right = to_box(tree, i, 2 * box), to_box(tree, i, 2 * box + 1)
                nearer = 2 * box + (right < left)
                if earliest[nearer ^ 1] < limits[i]:
                    stack[depth], bounds[depth], depth = nearer ^ 1, max(left, right), depth + 1
                if earliest[nearer] < limits[i]:
                    stack[depth], bounds[depth], depth = nearer, min(left, right), depth + 1
                continue
            first = (box - leaves) * LEAF
            for j in range(first, min(first + LEAF, nodes)):
                if ranks[j] < limits[i]:
                    filled = insert_sorted(best, square, filled, ranks[j], to_node(tree.x, i, j))


@inlined
def insert_sorted(best: Integers, squares: Floats, filled: int, rank: float, square: float) -> int:
    """Sort a node into a list by distance, and then by rank. Returns its new length."""
    last = len(best) - 1
    if square > squares[last] or (square == squares[last] and rank >= best[last]):
        return filled
    k = np.uint64(min(filled, last))  # Numba indexes faster with unsigned numbers.
    while k:
        below = k - np.uint64(1)
        if squares[below] < square or (squares[below] == square and best[below] < rank):
            break
        squares[k], best[k], k = squares[below], best[below], below
    squares[k], best[k] = square, rank
    return min(filled, last) + 1
