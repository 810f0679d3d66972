"""The order in which nodes join the mask. Each beginning of it is an even sample."""

import numpy as np

from fem_inpaint.fields.predictor.boxes import LEAF, Boxes, boxes_around, minima, to_box, to_node
from fem_inpaint.fields.predictor.neighbours import squared_distances
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import kernel

_SPACING_NEIGHBOURS = 4
_UNREACHED = 2.0**60


def farthest_first(positions: Integers) -> Integers:
    """Take next the node that is farthest from all before it, in units of its own spacing.

    So the masks are Poisson-disc samples that are graded like the mesh.
    """
    boxes, order = boxes_around(positions), np.zeros(len(positions), np.int64)
    spacings, squares = _squared_spacings(positions), np.full(len(positions), _UNREACHED)
    reach, urgency = -minima(-squares), -minima(-squares / spacings)
    _sample(boxes, spacings, squares, reach, urgency, np.zeros(len(reach), np.int64), order)
    return order


def quincunx(height: int, width: int) -> tuple[Integers, list[int]]:
    """The pixels of an image from coarse to fine, and where each level ends.

    In turn, a level has the centres of the squares so far, and the midpoints of their sides.
    """
    row, column = np.divmod(np.arange(height * width), width)
    both = row | column | 1 << (max(height, width) - 1).bit_length()
    spacing = both & -both
    coarseness = 2 * spacing + (row & column & spacing > 0)
    sizes = np.unique(-coarseness, return_counts=True)[1]
    return np.argsort(-coarseness, kind="stable"), np.cumsum(sizes).tolist()


def _squared_spacings(positions: Integers) -> Floats:
    """Nodes in one place, as a discontinuous space has, count as one."""
    new = np.r_[True, (positions[1:] != positions[:-1]).any(axis=1)]
    squares = squared_distances(boxes_around(positions[new]), _SPACING_NEIGHBOURS + 1)
    return 1 + squares.sum(axis=1, where=np.isfinite(squares))[np.cumsum(new) - 1]


@kernel(_nrt=False)
def _sample(
    boxes: Boxes,
    spacings: Floats,
    squares: Floats,
    reach: Floats,
    urgency: Floats,
    visited: Integers,
    order: Integers,
) -> None:
    """Each box keeps the largest of its nodes' `squares`, and of their ratios to `spacings`."""
    nodes, leaves = len(order), len(reach) // 2
    for turn in range(nodes):
        box, count = 1, 0
        while box < leaves:
            visited[count], count = box, count + 1
            box = 2 * box + (urgency[2 * box + 1] > urgency[2 * box])
        visited[count], count = box, count + 1
        i = (box - leaves) * LEAF
        while squares[i] / spacings[i] < urgency[box]:
            i += 1
        order[turn], squares[i] = i, -1.0

        # Besides the boxes of i, visit those with a node that is now nearer to the mask.
        own, done = count, 1
        while done < count:
            box = visited[done]
            if done < own:
                first, stop = box ^ 1, (box ^ 1) + 1
            else:
                first, stop = 2 * box, 2 * box + 2 * (box < leaves)
            for other in range(first, stop):
                if to_box(boxes, i, other) < reach[other]:
                    visited[count], count = other, count + 1
            done += 1
        for place in range(count - 1, -1, -1):
            box = visited[place]
            if box < leaves:
                reach[box] = max(reach[2 * box], reach[2 * box + 1])
                urgency[box] = max(urgency[2 * box], urgency[2 * box + 1])
                continue
            reach[box] = urgency[box] = -np.inf
            first = (box - leaves) * LEAF
            for j in range(first, min(first + LEAF, nodes)):
                squares[j] = min(squares[j], to_node(boxes.x, i, j))
                reach[box] = max(reach[box], squares[j])
                urgency[box] = max(urgency[box], squares[j] / spacings[j])
