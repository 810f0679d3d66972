"""The adjacency of a patch's N nodes, in memory that grows only as its links do.

Nodes that share a link, such as a cell, are adjacent. A large link, such as the centre of a fan
of cells, would take the square of its size in edges. It is a *hub* instead: a further vertex of
the graph, numbered from N, which has an edge to each of its nodes.
"""

import numpy as np
from scipy.sparse import block_array, csr_array

from fem_inpaint.runtime.arrays import Booleans, Integers
from fem_inpaint.runtime.kernel import kernel

_LARGEST_CLIQUE = 64


def adjacency(nodes: Integers, links: Integers, size: int) -> csr_array:
    """The graph of `size` nodes and their hubs, from pairs of a node and a link."""
    order = np.argsort(links, kind="stable")
    starts = np.flatnonzero(np.diff(links[order], prepend=-1, append=-1))
    starts = starts if len(links) else np.zeros(1, np.int64)
    arrays = np.ones(len(links), bool), nodes[order].astype(np.int32), starts.astype(np.int32)
    members = csr_array(arrays, (len(starts) - 1, size))
    large = np.diff(starts) > _LARGEST_CLIQUE
    if not large.any():
        return members.T.tocsr() @ members
    cliques, hubs = members[~large], members[large]
    return block_array([[cliques.T @ cliques, hubs.T], [hubs, None]], format="csr")


def subgraph(graph: csr_array, kept: Booleans) -> csr_array:
    """The graph of the `kept` nodes, with all hubs."""
    vertices = np.pad(kept, (0, graph.shape[0] - len(kept)), constant_values=True)
    return graph if kept.all() else graph[vertices][:, vertices]


def adjacent_sums(graph: csr_array, words: Integers) -> Integers:
    """For each node, the sum of the 64-bit `words` of the nodes adjacent to it, each taken once."""
    size = len(words)
    if graph.shape[0] == size:
        return graph @ words
    # Nodes with the same hubs get the same key, and share the work of summing over those.
    labels = np.random.default_rng(0).integers(2**64, size=graph.shape[0] - size, dtype=np.uint64)
    keys, sums = graph[:size, size:] @ labels, np.zeros_like(words)
    _sum(graph.indptr, graph.indices, words, keys, np.argsort(keys), np.full(size, -1), sums)
    return sums


@kernel(_nrt=False)
def _sum(
    starts: Integers,
    targets: Integers,
    words: Integers,
    keys: Integers,
    order: Integers,
    counted: Integers,
    sums: Integers,
) -> None:
    first, through_hubs = -1, np.uint64(0)
    for i in order:
        edges = targets[starts[i] : starts[i + 1]]
        if first < 0 or keys[i] != keys[first]:
            first, through_hubs = i, np.uint64(0)
            for hub in edges:
                if hub < len(words):
                    continue
                for j in targets[starts[hub] : starts[hub + 1]]:
                    if counted[j] != first:
                        counted[j], through_hubs = first, through_hubs + words[j]
        sums[i] = through_hubs
        for j in edges:
            if j < len(words) and counted[j] != first:
                sums[i] += words[j]
