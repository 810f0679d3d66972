"""Nodes in rows along an axis, as regular and extruded meshes have them.

A field that hardly varies along the rows is better interpolated there than by any plate.
"""

import numpy as np

from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import kernel


def along_rows(positions: Integers) -> tuple[Integers, Floats]:
    """Linear interpolation along each axis on which most nodes form rows, from earlier nodes.

    Returns each node's nearest on either side, of shape (N, axes, 2), and the share of the second.
    With one such node, both are that one; with none, the share is −1.
    """
    nodes, dimension = positions.shape
    pairs, shares = np.zeros((nodes, 0, 2), np.uint32), np.zeros((nodes, 0), np.float32)
    for axis in range(dimension):
        across, x = np.delete(positions, axis, axis=1).astype(np.int64), positions[:, axis]
        rows = across[:, 0] << 24 | across[:, -1]
        if np.count_nonzero(np.diff(np.sort(rows))) >= nodes // 8:
            continue
        order, sides = np.lexsort((x, rows)), np.empty((2, nodes), np.int64)
        _last_earlier(order, rows, sides[0])
        _last_earlier(order[::-1].copy(), rows, sides[1])
        sides = np.where(sides < 0, sides[::-1], sides)
        share = (x - x[sides[0]]) / np.maximum(x[sides[1]] - x[sides[0]], 1)
        share = np.where(sides[0] < 0, -1, share * (sides[0] != sides[1])).astype(np.float32)
        pairs = np.concatenate([pairs, sides.T[:, None].clip(0).astype(np.uint32)], axis=1)
        shares = np.c_[shares, share]
    return np.ascontiguousarray(pairs), np.ascontiguousarray(shares)


@kernel(_nrt=False)
def _last_earlier(order: Integers, rows: Integers, found: Integers) -> None:
    """For each node, the last one of lower rank before it in `order` and in its row, or −1."""
    for place in range(len(order)):
        i = order[place]
        j = order[place - 1] if place and rows[order[place - 1]] == rows[i] else -1
        while j > i:
            j = found[j]
        found[i] = j
