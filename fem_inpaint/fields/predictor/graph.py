"""The nearest earlier nodes that can be reached through the mesh.

So the two sides of a slit or of a thin gap, and the sheets of a folded surface, stay apart. Going
down the ladder, each node leaves its edges to its nearest neighbour, which keeps a graph of the
same shape on every mask.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from fem_inpaint.fields.predictor.boxes import Boxes, to_node
from fem_inpaint.fields.predictor.neighbours import admit, nearest_earlier
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel

_SMALL_PIECE = 64
_TAIL, _HEIR, _SEEN, _MET, _EXPANDED = range(5)


def adjacency(nodes: Integers, links: Integers, size: int) -> csr_array:
    """The graph in which nodes are adjacent if they share a link, from pairs of the two."""
    order = np.argsort(links, kind="stable")
    starts = np.flatnonzero(np.diff(links[order], prepend=-1, append=-1))
    starts = starts if len(links) else np.zeros(1, np.int64)
    members = csr_array((np.ones(len(links), bool), nodes[order], starts), (len(starts) - 1, size))
    return members.T.tocsr() @ members


def nearest_connected(boxes: Boxes, order: Integers, graph: csr_array, count: int) -> Integers:
    """For each node, the ranks of `count` earlier nodes, nearest first.

    Where the graph offers none, or is only loose cells, they are the nearest through space.
    """
    size = len(order)
    ranks = np.empty(size)
    ranks[order] = np.arange(size)
    # Each node has a linked list of edges, which starts with a spare one to itself.
    following = np.r_[graph.indptr[:-1] + size, np.arange(graph.nnz) + size + 1].astype(np.int32)
    state = np.full((size, 5), -1, np.int32)
    state[:, _HEIR] = np.arange(size)
    state[:, _TAIL] = np.where(np.diff(graph.indptr), graph.indptr[1:] + size - 1, np.arange(size))
    following[state[:, _TAIL]] = -1
    ends = np.r_[np.arange(size), graph.indices].astype(np.int32)
    found, squares = np.zeros((size, count), np.int32), np.full((size, count), np.inf)
    _descend(boxes.x, order, ranks, ends, following, state, found, squares)

    _, pieces = connected_components(graph, directed=True, connection="strong")
    loose = np.isinf(squares[:, 0]) | (np.bincount(pieces)[pieces] <= _SMALL_PIECE)
    found[loose] = nearest_earlier(boxes, ranks, count, wanted=loose)[loose]
    return found


@kernel(_nrt=False)
def _descend(
    x: Floats,
    order: Integers,
    ranks: Floats,
    ends: Integers,
    following: Integers,
    state: Integers,
    found: Integers,
    squares: Floats,
) -> None:
    count, visit = found.shape[1], 0
    for turn in range(len(order) - 1, -1, -1):
        i = order[turn]
        best, square, filled = found[i], squares[i], 0
        state[i, _SEEN], node = turn, i
        while node >= 0:
            visit += 1
            state[node, _EXPANDED], state[node, _MET] = turn, visit
            before = node
            while following[before] >= 0:
                edge = following[before]
                j = _heir(state, ends[edge])
                ends[edge] = j
                if state[j, _MET] == visit:  # Inherited twice, or now a loop.
                    following[before] = following[edge]
                    continue
                state[j, _MET], before = visit, edge
                if state[j, _SEEN] != turn:
                    state[j, _SEEN] = turn
                    filled = admit(best, square, filled, ranks[j], to_node(x, i, j))
            state[node, _TAIL], node = before, -1
            for k in range(min(filled, count // 2)):
                if state[order[best[k]], _EXPANDED] != turn:
                    node = order[best[k]]
                    break
        if filled:
            heir = order[best[0]]
            state[i, _HEIR] = heir
            following[state[heir, _TAIL]], state[heir, _TAIL] = i, state[i, _TAIL]
            for k in range(filled, count):
                best[k] = best[filled - 1]


@inlined
def _heir(state: Integers, node: int) -> int:
    heir = state[node, _HEIR]
    while heir != node:
        state[node, _HEIR] = state[heir, _HEIR]
        node = heir
        heir = state[node, _HEIR]
    return node
