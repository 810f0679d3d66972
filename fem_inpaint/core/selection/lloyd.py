"""Soft thresholding for a mask that grows by batches too small for Floyd–Steinberg's rule."""

import numpy as np
from scipy.spatial import KDTree

from fem_inpaint.core.selection.density import law_named
from fem_inpaint.core.selection.halftone import Halftone
from fem_inpaint.core.selection.threshold import Selector, largest
from fem_inpaint.core.solve.exchange import ranking
from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Floats, Mask

_SAMPLES_PER_SITE = 16
# Converged sites stay half a cell from the border, so that the batches would pile up in a frame.
_SWEEPS = 2
_NEIGHBOURS = 9  # How many nodes around a site are searched for a free one.
_LEAST_BATCH = 50  # The paper's. The centroids of fewer cells shun the border.
_GOLDEN = (5**0.5 - 1) / 2


def even_selector(space: Space, law: str, seed: int, batch: int) -> Selector:
    """The paper's Lloyd's method where it is even: on an image, with a batch of its size."""
    if space.nodes.image_shape and batch >= _LEAST_BATCH:
        return Lloyd(space, law, seed)
    return Systematic(space, law, seed)


class Systematic(Halftone):
    """Systematic sampling: nodes at equal steps of the summed density, along a Hilbert curve.

    The first step changes by the golden ratio with each batch, so that all batches together are
    as even as one.
    """

    def __init__(self, space: Space, law: str, seed: int) -> None:
        super().__init__(space, law)
        self._phase = np.random.default_rng(seed).random()

    def _image_shape(self, space: Space) -> None:
        return None

    def _first_error(self) -> float:
        self._phase = (self._phase + _GOLDEN) % 1
        return self._phase - 0.5


class Lloyd:
    """The nodes nearest to the sites of a weighted centroidal Voronoi tessellation.

    The centroids are integrated with a sample of nodes drawn from the density, which stays
    where it is drawn: the ranks exchange only the sites.
    """

    def __init__(self, space: Space, law: str = "proportional", seed: int = 0) -> None:
        self.space, self.law = space, law_named(law)
        self._random = np.random.default_rng(seed)
        self._points = _whole_coordinates(space)
        self._nodes_near = KDTree(self._points, balanced_tree=False, compact_nodes=False)

    def __call__(self, criterion: Floats, count: int, among: Mask | None = None) -> Mask:
        nodes = self.space.nodes
        if among is None:
            among = ~self.space.empty_mask()
        expected = self.law(self.space, criterion * among, count)
        # The sites of a weighted tessellation are as dense as the root of the weight, but a
        # few sweeps only even out the sites locally, and keep the density they start from.
        samples, sites = self._sample(expected * _SAMPLES_PER_SITE, count)
        mask = self.space.empty_mask()
        if len(sites):
            for _ in range(_SWEEPS):
                sites = _centroids(nodes, sites, samples)
            mask = self._nearest_nodes(sites, among)
        # Sites may share a node or find none that is free.
        return mask | largest(nodes, expected, count - nodes.count(mask), among=among & ~mask)

    def _sample(self, expected: Floats, count: int) -> tuple[Floats, Floats]:
        """This rank's points, each `expected` times on average, and `count` of all ranks' ones."""
        nodes = self.space.nodes
        draws = (expected + nodes.uniform(int(self._random.integers(2**63)))).astype(int)
        drawn = np.repeat(np.arange(nodes.size), draws)
        chosen = self._random.permutation(nodes.sum(len(drawn)))[:count]
        samples, sites = self._points[drawn], np.zeros((len(chosen), self._points.shape[1]))
        if len(chosen):
            numbers = ranking(nodes.comm, nodes.places[drawn], np.arange(len(drawn)))
            _, ours, at = np.intersect1d(np.asarray(numbers), chosen, return_indices=True)
            sites[at] = samples[ours]
        return samples, nodes.sum(sites)

    def _nearest_nodes(self, sites: Floats, among: Mask) -> Mask:
        nodes = self.space.nodes
        distance, near = self._nodes_near.query(sites, k=_NEIGHBOURS)
        radius = np.sort(nodes.concatenate(distance.T), axis=0)[_NEIGHBOURS - 1]
        distance[~np.append(among, False)[near] | (distance >= radius[:, None])] = np.inf
        nearest = -nodes.max(-distance.min(axis=1))
        found = np.isfinite(distance) & (distance == nearest[:, None])
        places = np.append(nodes.places, nodes.total)[np.where(found, near, -1)]
        return np.isin(nodes.places, -nodes.max(-places.min(axis=1)))


def _whole_coordinates(space: Space) -> Floats:
    """The nodes on a fine lattice, so that equal distances tie alike in any unit of length."""
    low, extents = space.nodes.box(space.coordinates)
    steps = max(space.nodes.image_shape) - 1 if space.nodes.image_shape else 2**24
    return np.rint((space.coordinates - low) * (steps / (extents.max() or 1)))


def _centroids(nodes: IndexMap, sites: Floats, samples: Floats) -> Floats:
    """One sweep: each site moves to the centroid of its Voronoi cell."""
    cell = KDTree(sites).query(samples)[1]
    sizes = nodes.sum(np.bincount(cell, minlength=len(sites)))[:, None]
    sums = np.column_stack([np.bincount(cell, axis, len(sites)) for axis in samples.T])
    sums = nodes.sum(sums.astype(float))  # Whole numbers sum alike in any order.
    return np.where(sizes > 0, sums / np.maximum(sizes, 1), sites)
