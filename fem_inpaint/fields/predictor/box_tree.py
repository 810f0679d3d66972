"""A binary tree of bounding boxes over nodes that are sorted along a Hilbert curve.

Box 1 is the root, box b has the children 2b and 2b + 1, and a leaf has `LEAF` consecutive nodes.
"""

from typing import NamedTuple

import numpy as np

from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inlined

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
