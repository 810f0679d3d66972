"""The nearest earlier nodes that can be reached through the mesh.

So the two sides of a slit or of a thin gap, and the sheets of a folded surface, stay apart. From
fine to coarse, each node is contracted into its nearest neighbour, which inherits its edges.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from fem_inpaint.fields.predictor.box_tree import BoxTree, to_node
from fem_inpaint.fields.predictor.neighbours import insert_sorted, nearest_earlier
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel

_SMALL_COMPONENT = 64
# A vertex's last edge, the node that it was contracted into, three time stamps, and a stack's link.
_TAIL, _PARENT, _SEEN, _MET, _EXPANDED, _NEXT_HUB = range(6)


def nearest_connected(tree: BoxTree, order: Integers, graph: csr_array, count: int) -> Integers:
    """For each node, the ranks of `count` earlier nodes, nearest first.

    Where the graph offers none, or is only loose cells, they are the nearest through space.
    """
    size, vertices = len(order), np.arange(graph.shape[0])
    ranks = np.empty(size)
    ranks[order] = np.arange(size)
    # Each vertex has a linked list of edges, which starts with a spare one to itself.
    next_edge = np.r_[graph.indptr[:-1], 1 : graph.nnz + 1].astype(np.int32) + len(vertices)
    state = np.full((len(vertices), 6), -1, np.int32)
    state[:, _PARENT] = vertices
    state[:, _TAIL] = np.where(np.diff(graph.indptr), graph.indptr[1:] + vertices[-1], vertices)
    next_edge[state[:, _TAIL]] = -1
    targets = np.r_[vertices, graph.indices].astype(np.int32)
    found, known = _within_hubs(tree, order, ranks, graph[size:], count)
    squares = np.full((size, count), np.inf)
    _search_and_contract(tree.x, order, ranks, targets, next_edge, state, known, found, squares)

    components = connected_components(graph, directed=True, connection="strong")[1][:size]
    loose = np.isinf(squares[:, 0]) & ~known
    loose |= np.bincount(components)[components] <= _SMALL_COMPONENT
    found[loose] = nearest_earlier(tree, ranks, count, wanted=loose)[loose]
    return found


def _within_hubs(
    tree: BoxTree, order: Integers, ranks: Floats, hubs: csr_array, count: int
) -> tuple[Integers, Booleans]:
    """The nearest earlier nodes through space, and where they all share a node's largest hub.

    There the graph would give the same ones, but only after visiting the whole hub.
    """
    sizes, largest = np.diff(hubs.indptr).astype(np.int64), np.zeros(len(order), np.int64)
    np.maximum.at(largest, hubs.indices, np.repeat(sizes << 32 | np.arange(len(sizes)), sizes))
    known = (largest > 0) & (ranks >= count)
    found = nearest_earlier(tree, ranks, count, wanted=known)
    known[known] = (largest[order[found[known]]] == largest[known, None]).all(axis=1)
    return found * known[:, None], known


@kernel(_nrt=False)
def _search_and_contract(
    x: Floats,
    order: Integers,
    ranks: Floats,
    targets: Integers,
    next_edge: Integers,
    state: Integers,
    known: Booleans,
    found: Integers,
    squares: Floats,
) -> None:
    count, visit = found.shape[1], 0
    for turn in range(len(order) - 1, -1, -1):
        i = order[turn]
        best, square, filled = found[i], squares[i], count if known[i] else 0
        state[i, _SEEN], node, hub = turn, -1 if known[i] else i, -1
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
                    if j < len(order):
                        filled = insert_sorted(best, square, filled, ranks[j], to_node(x, i, j))
                    else:
                        state[j, _NEXT_HUB], hub = hub, j
            state[node, _TAIL], node = before, hub
            if hub >= 0:  # The nodes of a hub are adjacent too, so they come first.
                hub = state[hub, _NEXT_HUB]
                continue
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
