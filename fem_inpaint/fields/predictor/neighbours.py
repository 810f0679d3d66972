"""The nearest nodes among those that come earlier. SciPy's tree has no such search."""

import numpy as np

from fem_inpaint.fields.predictor.box_tree import LEAF, BoxTree, minima, to_box, to_node
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel


def nearest_earlier(tree: BoxTree, ranks: Floats, count: int, wanted: Booleans | bool) -> Integers:
    """For each `wanted` node, the ranks of the `count` nearest of lower rank.

    Where there are too few, the rest have rank 0.
    """
    found = np.zeros((len(ranks), count), np.int32)
    if np.any(wanted):
        work = np.zeros(count), np.zeros(64, np.int64), np.zeros(64)
        _search(tree, ranks, minima(ranks), ranks * wanted, found, *work)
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
