"""The order of the nodes, from coarse to fine. Each prefix of it is an even sample."""

import numpy as np

from fem_inpaint.fields.predictor.box_tree import LEAF, BoxTree, box_tree, minima, to_box, to_node
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel
from fem_inpaint.runtime.simd import LANES, Lanes, if_less, lane, load, spread, store

_UNREACHED = 2.0**60

_NEAREST = 5


def farthest_first(tree: BoxTree) -> Integers:
    """The order of farthest-point sampling, with distances in units of the local spacing.

    So its prefixes are Poisson-disc samples that are graded like the mesh.
    """
    order = np.zeros(len(tree.x), np.int64)
    spacings, squares = _squared_spacings(tree), np.full(len(order), _UNREACHED)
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
            elif box < leaves:
                first, stop = 2 * box, 2 * box + 2
            else:
                first, stop = 0, 0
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


def _squared_spacings(tree: BoxTree) -> Floats:
    """The local mesh size: 1 plus the squared distances to the five nearest nodes, itself included.

    Coincident nodes, as a discontinuous space has, count as one. Four nodes search at once, in
    SIMD lanes.
    """
    new = np.r_[True, np.diff(tree.x.T).any(axis=0)]
    tree = tree if new.all() else box_tree(tree.x[new])
    padded = np.pad(tree.x, ((0, -len(tree.x) % LANES), (0, 0)), "edge")
    groups = np.ascontiguousarray(padded.reshape(-1, LANES, 3).transpose(0, 2, 1))
    squares = np.full((len(groups), _NEAREST, LANES), np.inf)
    _search_nearest(tree, groups, squares, np.zeros(64, np.int64))
    return 1 + squares[:, : len(tree.x)].sum(axis=1).ravel()[np.cumsum(new) - 1]


@kernel(_nrt=False)
def _search_nearest(tree: BoxTree, groups: Floats, squares: Floats, stack: Integers) -> None:
    """Sort the least `squares` of each group, from its own leaf to ever farther branches."""
    leaves = len(tree.low) // 2
    for group in range(len(groups)):
        i, x, least = group * LANES, groups[group], squares[group]
        searched = leaves + i // LEAF
        stack[0], depth = searched, 1
        while depth or searched > 1:
            if depth:
                box, depth = stack[depth - 1], depth - 1
            else:
                box, searched = searched ^ 1, searched // 2
            if not _may_be_nearer(tree, box, x, load(least, (_NEAREST - 1) * LANES)):
                continue
            if box < leaves:
                nearer = 2 * box + (to_box(tree, i, 2 * box + 1) < to_box(tree, i, 2 * box))
                stack[depth], stack[depth + 1], depth = nearer ^ 1, nearer, depth + 2
                continue
            first = (box - leaves) * LEAF
            for j in range(first, min(first + LEAF, len(tree.x))):
                square = spread(0.0)
                for axis in range(3):
                    gap = load(x, axis * LANES) - tree.x[j, axis]
                    square += gap * gap
                for k in range(0, _NEAREST * LANES, LANES):
                    kept = load(least, k)
                    store(least, k, if_less(square, kept, square, kept))
                    square = if_less(kept, square, square, kept)


@inlined
def _may_be_nearer(tree: BoxTree, box: int, x: Floats, bounds: Lanes) -> bool:
    """Whether the squared distance to the `box` is below its bound, for any of the points `x`."""
    square = spread(0.0)
    for axis in range(3):
        along = load(x, axis * LANES)
        below, above = tree.low[box, axis] - along, along - tree.high[box, axis]
        gap = if_less(below, above, above, below)
        square += if_less(gap, 0.0, 0.0, gap * gap)
    nearer = if_less(square, bounds, 1.0, 0.0)
    return lane(nearer, 0) + lane(nearer, 1) + lane(nearer, 2) + lane(nearer, 3) > 0
