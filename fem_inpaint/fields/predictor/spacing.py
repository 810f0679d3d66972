"""The local mesh size, from each node's nearest nodes. Four nodes search at once, in SIMD lanes."""

import numpy as np

from fem_inpaint.fields.predictor.box_tree import LEAF, BoxTree, box_tree, to_box
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel
from fem_inpaint.runtime.simd import LANES, Lanes, if_less, lane, load, spread, store

_NEAREST = 5


def squared_spacings(tree: BoxTree) -> Floats:
    """1 plus the squared distances to the five nearest nodes, of which a node itself is one.

    Coincident nodes, as a discontinuous space has, count as one.
    """
    new = np.r_[True, np.diff(tree.x.T).any(axis=0)]
    tree = tree if new.all() else box_tree(tree.x[new])
    padded = np.pad(tree.x, ((0, -len(tree.x) % LANES), (0, 0)), "edge")
    groups = np.ascontiguousarray(padded.reshape(-1, LANES, 3).transpose(0, 2, 1))
    squares = np.full((len(groups), _NEAREST, LANES), np.inf)
    _search(tree, groups, squares, np.zeros(64, np.int64))
    return 1 + squares[:, : len(tree.x)].sum(axis=1).ravel()[np.cumsum(new) - 1]


@kernel(_nrt=False)
def _search(tree: BoxTree, groups: Floats, squares: Floats, stack: Integers) -> None:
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
