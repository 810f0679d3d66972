"""The graph of a sparse matrix over all ranks: local maxima, and the connected pieces of a mesh."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from fem_inpaint.core.solve.index_map import IndexMap, Matrix
from fem_inpaint.core.solve.scatter import Scatter
from fem_inpaint.runtime.arrays import Floats, Integers, Mask


class Graph:
    """Nodes are neighbours if `matrix`, which has a diagonal, couples them. It is collective."""

    def __init__(self, nodes: IndexMap, matrix: Matrix) -> None:
        starts, columns, _ = matrix.getValuesCSR()
        numbers, self._neighbours = np.unique(columns, return_inverse=True)
        self._nodes, self._starts, self._scatter = nodes, starts[:-1], Scatter(nodes, numbers)
        self._piece, self._pieces = self._find_pieces(matrix)

    def highest(self, score: Floats, rings: int = 1) -> Floats:
        """At each node, the highest `score` within so many edges of it."""
        for _ in range(rings):
            score = np.maximum.reduceat(self._scatter.read(score)[self._neighbours], self._starts)
        return score

    def piece_sums(self, values: Floats | Mask) -> Floats:
        """At each node, the sum of `values` over its piece."""
        sums = np.bincount(self._piece, values, self._pieces).astype(float)
        return self._nodes.sum(sums)[self._piece]

    def leaders(self, score: Floats, among: Mask) -> Mask:
        """In each piece, the node of `among` with the highest `score`."""
        best = np.full(self._pieces, -np.inf)
        np.maximum.at(best, self._piece[among], score[among])
        return among & (score == self._nodes.max(best)[self._piece])

    def _find_pieces(self, matrix: Matrix) -> tuple[Integers, int]:
        """Each rank labels its own parts, and the highest label spreads to the parts beside."""
        nodes = self._nodes
        starts, columns, entries = matrix.getDiagonalBlock().getValuesCSR()
        own = csr_array((entries, columns, starts), shape=(nodes.size, nodes.size))
        count, part = connected_components(own, directed=False)
        labels = nodes.before(count) + np.arange(count, dtype=float)
        while True:
            before = labels.copy()
            np.maximum.at(labels, part, self.highest(labels[part]))
            if not nodes.any(labels != before):
                names = np.unique(nodes.concatenate(labels))
                return np.searchsorted(names, labels)[part], len(names)
