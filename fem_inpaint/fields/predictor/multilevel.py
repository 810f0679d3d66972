"""The predictor of a patch of a mesh, or of a tile of an image."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fem_inpaint.fields.predictor.box_tree import box_tree, nearest_earlier
from fem_inpaint.fields.predictor.contraction import nearest_connected
from fem_inpaint.fields.predictor.order import farthest_first, quincunx
from fem_inpaint.fields.predictor.weights import plate_weights
from fem_inpaint.io.mesh.curve import arc_lengths
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import kernel

NEIGHBOURS = {2: 16, 3: 26}
_COARSEST = 16


class Predictor(NamedTuple):
    """Nodes in `order` from coarse to fine. The other arrays number them by their rank in it.

    Attributes:
        ends: Where each level ends. A level about doubles the number of known nodes.
        neighbours: The nearest earlier nodes of each node, nearest first: shape (N, K).
        weights: Their shares in the inpainting of that node, by stiff and by soft springs.
        row_pairs, row_shares: Linear interpolation along each axis that has rows of nodes.
        regular: Whether the neighbours lie alike around most nodes of a level.
    """

    order: Integers
    ends: list[int]
    neighbours: Integers
    weights: Floats
    row_pairs: Integers
    row_shares: Floats
    regular: bool


def on_graph(positions: Integers, graph: csr_array) -> Predictor:
    """The predictor of integer `positions`, of shape (N, 2) or (N, 3), in Hilbert order."""
    nodes, dimension = positions.shape
    tree = box_tree(positions)
    order = farthest_first(tree)
    found = nearest_connected(tree, order, graph, NEIGHBOURS[dimension])
    ends = [nodes >> level for level in range(nodes.bit_length(), -1, -1)]
    return _built(positions, order, ends, found.take(order, axis=0), regular=False)


def on_grid(*shape: int) -> Predictor:
    """The predictor of an image's pixels or a volume's voxels, which are numbered in C order."""
    positions = np.indices(shape).reshape(len(shape), -1).T
    curve = np.argsort(arc_lengths(positions, max(shape).bit_length()))
    order, ends = quincunx(*shape)
    ranks, count = np.argsort(order)[curve], NEIGHBOURS[len(shape)]
    found = nearest_earlier(box_tree(positions[curve]), 1.0 * ranks, count, wanted=True)
    return _built(positions, order, ends, found[np.argsort(ranks)], regular=True)


def _lattice_weights(positions: Integers, neighbours: Integers) -> Floats:
    """`plate_weights`, computed once for all nodes whose neighbours lie alike around them."""
    codes = np.ravel_multi_index(tuple(positions.T), 2 * positions.max(axis=0) + 1)
    offsets = (codes[neighbours] - codes[:, None]).astype(np.int32)
    rows = offsets.view(f"V{offsets.strides[0]}").ravel()
    _, samples, kinds = np.unique(rows, return_index=True, return_inverse=True)
    with_samples = np.concatenate([positions[samples], positions])
    return plate_weights(with_samples, neighbours[samples] + len(samples))[kinds]


def _built(
    positions: Integers, order: Integers, ends: list[int], neighbours: Integers, regular: bool
) -> Predictor:
    neighbours = neighbours.view(np.uint32)  # Numba indexes faster with unsigned numbers.
    positions = positions.take(order, axis=0)
    weights = (_lattice_weights if regular else plate_weights)(positions, neighbours)
    ends = [end for end in ends if end >= min(_COARSEST, len(order))]
    return Predictor(order, ends, neighbours, weights, *_along_rows(positions), regular)


def _along_rows(positions: Integers) -> tuple[Integers, Floats]:
    """Linear interpolation along each axis on which most nodes form rows, from earlier nodes.

    Regular and extruded meshes have such rows. A field that hardly varies along them is better
    interpolated there than by any plate.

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
        share = np.select([sides[0] < 0, sides[0] == sides[1]], [-1, 0], share).astype(np.float32)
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
