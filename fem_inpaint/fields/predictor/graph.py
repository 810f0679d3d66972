"""The nearest earlier nodes that can be reached through the mesh.

So the two sides of a slit or of a thin gap, and the sheets of a folded surface, stay apart. From
fine to coarse, each node is contracted into its nearest neighbour, which inherits its edges.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from fem_inpaint.fields.predictor.box_tree import BoxTree, to_node
from fem_inpaint.fields.predictor.neighbours import insert_sorted, nearest_earlier
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel

_SMALL_COMPONENT = 64
# A node's state: its last edge, the node that it was contracted into, and three time stamps.
_TAIL, _PARENT, _SEEN, _MET, _EXPANDED = range(5)


def adjacency(nodes: Integers, links: Integers, size: int) -> csr_array:
    """The graph in which nodes are adjacent if they share a link, from pairs of the two."""
    order = np.argsort(links, kind="stable")
    starts = np.flatnonzero(np.diff(links[order], prepend=-1, append=-1))
    starts = starts if len(links) else np.zeros(1, np.int64)
    members = csr_array((np.ones(len(links), bool), nodes[order], starts), (len(starts) - 1, size))
    return members.T.tocsr() @ members


def nearest_connected(tree: BoxTree, order: Integers, graph: csr_array, count: int) -> Integers:
    """For each node, the ranks of `count` earlier nodes, nearest first.

    Where the graph offers none, or is only loose cells, they are the nearest through space.
    """
    size = len(order)
    ranks = np.empty(size)
    ranks[order] = np.arange(size)
    # Each node has a linked list of edges, which starts with a spare one to itself.
    next_edge = np.r_[graph.indptr[:-1] + size, np.arange(graph.nnz) + size + 1].astype(np.int32)
    state = np.full((size, 5), -1, np.int32)
    state[:, _PARENT] = np.arange(size)
    state[:, _TAIL] = np.where(np.diff(graph.indptr), graph.indptr[1:] + size - 1, np.arange(size))
    next_edge[state[:, _TAIL]] = -1
    targets = np.r_[np.arange(size), graph.indices].astype(np.int32)
    found, squares = np.zeros((size, count), np.int32), np.full((size, count), np.inf)
    _search_and_contract(tree.x, order, ranks, targets, next_edge, state, found, squares)

    _, components = connected_components(graph, directed=True, connection="strong")
    loose = np.isinf(squares[:, 0]) | (np.bincount(components)[components] <= _SMALL_COMPONENT)
    found[loose] = nearest_earlier(tree, ranks, count, wanted=loose)[loose]
    return found


@kernel(_nrt=False)
def _search_and_contract(
    x: Floats,
    order: Integers,
    ranks: Floats,
    targets: Integers,
    next_edge: Integers,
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
            while next_edge[before] >= 0:
                edge = next_edge[before]
                j = _find(state, targets[edge])
                targets[edge] = j
                if state[j, _MET] == visit:  # Inherited twice, or now a loop.
                    next_edge[before] = next_edge[edge]
                    continue
                state[j, _MET], before = visit, edge
                if state[j, _SEEN] != turn:
                    state[j, _SEEN] = turn
                    filled = insert_sorted(best, square, filled, ranks[j], to_node(x, i, j))
            state[node, _TAIL], node = before, -1
            for k in range(min(filled, count // 2)):
                if state[order[best[k]], _EXPANDED] != turn:
                    node = order[best[k]]
                    break
        if filled:
            parent = order[best[0]]
            state[i, _PARENT] = parent
            next_edge[state[parent, _TAIL]], state[parent, _TAIL] = i, state[i, _TAIL]
            for k in range(filled, count):
                best[k] = best[filled - 1]


@inlined
def _find(state: Integers, node: int) -> int:
    """The node that `node` is now a part of: union-find, with path splitting."""
    parent = state[node, _PARENT]
    while parent != node:
        state[node, _PARENT] = state[parent, _PARENT]
        node, parent = parent, state[parent, _PARENT]
    return node
