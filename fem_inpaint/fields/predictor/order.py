"""The order of the nodes, from coarse to fine. Each prefix of it is an even sample."""

import numpy as np

from fem_inpaint.fields.predictor.box_tree import LEAF, BoxTree, minima, to_box, to_node
from fem_inpaint.fields.predictor.spacing import squared_spacings
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import kernel

_UNREACHED = 2.0**60


def farthest_first(tree: BoxTree) -> Integers:
    """The order of farthest-point sampling, with distances in units of the local spacing.

    So its prefixes are Poisson-disc samples that are graded like the mesh.
    """
    order = np.zeros(len(tree.x), np.int64)
    spacings, squares = squared_spacings(tree), np.full(len(order), _UNREACHED)
    reach, priority = -minima(-squares), -minima(-squares / spacings)
    _sample(tree, spacings, squares, reach, priority, np.zeros(len(reach), np.int64), order)
    return order


def quincunx(*shape: int) -> tuple[Integers, list[int]]:
    """The pixels or voxels of a grid from coarse to fine, and where each level ends.

    In turn, a level has the centres of the squares so far, and the midpoints of their sides.
    Among cubes it has their centres, those of their faces, and those of their edges.
    """
    indices = np.indices(shape).reshape(len(shape), -1)
    either = np.bitwise_or.reduce(indices) | 1 << (max(shape) - 1).bit_length()
    spacing = either & -either
    coarseness = 4 * spacing + np.count_nonzero(indices & spacing, axis=0)
    sizes = np.unique(-coarseness, return_counts=True)[1]
    return np.argsort(-coarseness, kind="stable"), np.cumsum(sizes).tolist()


@kernel(_nrt=False)
def _sample(
    tree: BoxTree,
    spacings: Floats,
    squares: Floats,
    reach: Floats,
    priority: Floats,
    visited: Integers,
    order: Integers,
) -> None:
    """Fill `order`. A box's `reach` is its largest square, its `priority` that over the spacing."""
    nodes, leaves = len(order), len(reach) // 2
    for turn in range(nodes):
        box, count = 1, 0
        while box < leaves:
            visited[count], count = box, count + 1
            box = 2 * box + (priority[2 * box + 1] > priority[2 * box])
        visited[count], count = box, count + 1
        i = (box - leaves) * LEAF
        while squares[i] / spacings[i] < priority[box]:
            i += 1
        order[turn], squares[i] = i, -1.0

        # Besides the boxes of i, visit those with a node that is now nearer to the sample.
        own, done = count, 1
        while done < count:
            box = visited[done]
            if done < own:
                first, stop = box ^ 1, (box ^ 1) + 1
            else:
                first, stop = 2 * box, 2 * box + 2 * (box < leaves)
            for other in range(first, stop):
                if to_box(tree, i, other) < reach[other]:
                    visited[count], count = other, count + 1
            done += 1
        for place in range(count - 1, -1, -1):
            box = visited[place]
            if box < leaves:
                reach[box] = max(reach[2 * box], reach[2 * box + 1])
                priority[box] = max(priority[2 * box], priority[2 * box + 1])
                continue
            reach[box] = priority[box] = -np.inf
            first = (box - leaves) * LEAF
            for j in range(first, min(first + LEAF, nodes)):
                squares[j] = min(squares[j], to_node(tree.x, i, j))
                reach[box] = max(reach[box], squares[j])
                priority[box] = max(priority[box], squares[j] / spacings[j])
