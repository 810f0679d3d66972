"""The nearest earlier nodes that can be reached through the mesh.

So the two sides of a slit or of a thin gap, and the sheets of a folded surface, stay apart. From
fine to coarse, each node is contracted into its nearest neighbour, which inherits its edges.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from fem_inpaint.fields.predictor.box_tree import BoxTree, insert_sorted, nearest_earlier, to_node
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel

_SMALL_COMPONENT = 64
# A vertex's last edge, the node that it was contracted into, and two time stamps.
_TAIL, _PARENT, _SEEN, _MET = range(4)
_END = 2**32 - 1  # Of a list. Numba indexes faster with unsigned numbers.


class _Edges(NamedTuple):
    """For each vertex, a linked list of edges, which starts with a spare one to itself."""

    targets: Integers
    following: Integers
    state: Integers


def nearest_connected(tree: BoxTree, order: Integers, graph: csr_array, count: int) -> Integers:
    """For each node, the ranks of `count` earlier nodes, nearest first.

    Where the graph offers none, or is only loose cells, they are the nearest through space.
    """
    size = len(order)
    ranks = np.empty(size)
    ranks[order] = np.arange(size)
    found, known = _within_hubs(tree, order, ranks, graph[size:], count)
    alone = _search_and_contract(np.c_[tree.x, ranks], order, _edges(graph), known, found)

    components = connected_components(graph, directed=True, connection="strong")[1][:size]
    loose = alone | (np.bincount(components)[components] <= _SMALL_COMPONENT)
    found[loose] = nearest_earlier(tree, ranks, count, wanted=loose)[loose]
    return found


def _edges(graph: csr_array) -> _Edges:
    vertices = np.arange(graph.shape[0])
    following = np.r_[graph.indptr[:-1], 1 : graph.nnz + 1].astype(np.uint32) + len(vertices)
    state = np.full((len(vertices), 4), _END, np.uint32)
    state[:, _PARENT] = vertices
    state[:, _TAIL] = np.where(np.diff(graph.indptr), graph.indptr[1:] + vertices[-1], vertices)
    following[state[:, _TAIL]] = _END
    return _Edges(np.r_[vertices, graph.indices].astype(np.uint32), following, state)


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


@kernel()
def _search_and_contract(
    x: Floats, order: Integers, edges: _Edges, known: Booleans, found: Integers
) -> Booleans:
    """Fill the rows of `found` that are not `known`, and mark the nodes that see no other.

    A row of `x` has a node's coordinates and its rank, which then share a line of the cache.
    """
    _, following, state = edges
    alone, expanded = np.zeros(len(order), np.bool_), np.full(len(order), -1, np.int32)
    seen, squares = np.empty(len(state) + 1, np.uint32), np.empty(found.shape[1])
    visit = 0
    for turn in range(len(order) - 1, -1, -1):
        i = np.uint32(order[turn])
        if not known[i]:
            filled, visit = _search(x, order, edges, turn, visit, seen, expanded, found[i], squares)
            if not filled:
                alone[i] = True
                continue
            found[i, filled:] = found[i, filled - 1]
        parent = order[found[i, 0]]
        state[i, _PARENT] = parent
        following[state[parent, _TAIL]], state[parent, _TAIL] = i, state[i, _TAIL]
    return alone


@inlined
def _search(
    x: Floats,
    order: Integers,
    edges: _Edges,
    turn: int,
    visit: int,
    seen: Integers,
    expanded: Integers,
    best: Integers,
    squares: Floats,
) -> tuple[int, int]:
    """Fill `best` for the node of rank `turn`. Returns its length, and the last `visit` stamp."""
    i, rank = np.uint32(order[turn]), np.uint32(turn)
    edges.state[i, _SEEN], squares[-1], filled = turn, np.inf, 0
    while True:
        visit += 1
        done, total = 0, _expand(edges, np.uint32(order[rank]), turn, visit, seen, 0)
        while done < total:
            j, done = seen[np.uint64(done)], done + 1
            if j < len(order):
                filled = insert_sorted(best, squares, filled, x[j, 3], to_node(x, i, j))
            else:  # The nodes of a hub are adjacent too.
                visit += 1
                total = _expand(edges, j, turn, visit, seen, total)
        for k in range(min(filled, len(best) // 2)):
            rank = np.uint32(best[k])
            if expanded[rank] != turn:
                expanded[rank] = turn
                break
        else:
            return filled, visit


@inlined
def _expand(edges: _Edges, vertex: int, turn: int, visit: int, seen: Integers, total: int) -> int:
    """Append to the `total` vertices in `seen` those beside `vertex` that this `turn` has not seen.

    It does so without a branch, since the processor could not predict which they are.
    """
    targets, following, state = edges
    state[vertex, _MET], before, edge = visit, vertex, following[vertex]
    while edge != _END:
        j = targets[edge] = _find(state, targets[edge])
        if state[j, _MET] == visit:  # Inherited twice, or now a loop.
            following[before] = following[edge]
        else:
            seen[np.uint64(total)] = j
            total += state[j, _SEEN] != turn
            state[j, _SEEN], state[j, _MET], before = turn, visit, edge
        edge = following[edge]
    state[vertex, _TAIL] = before
    return total


@inlined
def _find(state: Integers, node: int) -> int:
    """The node that `node` is now a part of: union-find, with path splitting."""
    parent = state[node, _PARENT]
    while parent != node:
        state[node, _PARENT] = state[parent, _PARENT]
        node, parent = parent, state[parent, _PARENT]
    return node
