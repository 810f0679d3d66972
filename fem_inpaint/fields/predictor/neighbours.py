"""The nearest nodes among those that come earlier. SciPy's tree has no such search."""

import numpy as np

from fem_inpaint.fields.predictor.boxes import LEAF, Boxes, minima, to_box, to_node
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel


def nearest_earlier(boxes: Boxes, ranks: Floats, count: int, wanted: Booleans | bool) -> Integers:
    """For each `wanted` node, the ranks of the `count` nearest of lower rank.

    Where there are too few, the rest have rank 0.
    """
    return _searched(boxes, ranks, ranks * wanted, count)[0]


def squared_distances(boxes: Boxes, count: int) -> Floats:
    """From each node to its `count` nearest, itself first."""
    return _searched(boxes, np.zeros(len(boxes.x)), np.ones(len(boxes.x)), count)[1]


def _searched(boxes: Boxes, ranks: Floats, limits: Floats, count: int) -> tuple[Integers, Floats]:
    found, squares = np.zeros((len(ranks), count), np.int32), np.full((len(ranks), count), np.inf)
    stack, gaps = np.zeros(64, np.int64), np.zeros(64)
    _search(boxes, ranks, minima(ranks), limits, found, squares, stack, gaps)
    return found, squares


@kernel(_nrt=False)
def _search(
    boxes: Boxes,
    ranks: Floats,
    earliest: Floats,
    limits: Floats,
    found: Integers,
    squares: Floats,
    stack: Integers,
    gaps: Floats,
) -> None:
    nodes, leaves, last = len(ranks), len(earliest) // 2, found.shape[1] - 1
    for i in range(nodes):
        best, square, filled = found[i], squares[i], 0
        stack[0], gaps[0], depth = 1, 0.0, 1
        while depth:
            depth -= 1
            box, gap = stack[depth], gaps[depth]
            if gap > square[last] or (gap == square[last] and earliest[box] >= best[last]):
                continue
            if box < leaves:
                left, right = to_box(boxes, i, 2 * box), to_box(boxes, i, 2 * box + 1)
                nearer = 2 * box + (right < left)
                if earliest[nearer ^ 1] < limits[i]:
                    stack[depth], gaps[depth], depth = nearer ^ 1, max(left, right), depth + 1
                if earliest[nearer] < limits[i]:
                    stack[depth], gaps[depth], depth = nearer, min(left, right), depth + 1
                continue
            first = (box - leaves) * LEAF
            for j in range(first, min(first + LEAF, nodes)):
                if ranks[j] < limits[i]:
                    filled = admit(best, square, filled, ranks[j], to_node(boxes.x, i, j))


@inlined
def admit(best: Integers, squares: Floats, filled: int, rank: float, square: float) -> int:
    """Sort a node into a list by distance, and then by rank. Returns the list's new length."""
    last = len(best) - 1
    if square > squares[last] or (square == squares[last] and rank >= best[last]):
        return filled
    k = min(filled, last)
    while k and (square < squares[k - 1] or (square == squares[k - 1] and rank < best[k - 1])):
        squares[k], best[k] = squares[k - 1], best[k - 1]
        k -= 1
    squares[k], best[k] = square, rank
    return min(filled, last) + 1
