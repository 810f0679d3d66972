"""The nodes of a mask as a list that every rank holds, while they move between two solves."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fem_inpaint.core.space.pixel_space import PixelSpace
from fem_inpaint.runtime.arrays import Field, Floats, Integers, Mask

_BLOCK = 2**16


class Sites(NamedTuple):
    """One row for each site. A rank moves only its own sites, and only within its strip.

    Attributes:
        pixel: The row and column where the site is now.
        home: Where it was at the last solve.
        flux: (S u)(home) at that solve, by channel; zero for a site that is new since.
        w: The multiplier of that solve at `pixel`, by channel.
        first: The row of this rank's first site.
        neighbours: For this rank's sites only, the nearest other sites, nearest first.
    """

    pixel: Integers
    home: Integers
    flux: Floats
    w: Floats
    first: int
    neighbours: Integers


def sites_with(space: PixelSpace, mask: Mask, flux: Floats, w: Field, pins: int) -> Sites:
    """The sites of `mask`, given the `flux` at them, each with `pins` neighbours."""
    nodes, owned = space.nodes, np.flatnonzero(mask)
    home = np.column_stack(np.divmod(nodes.concatenate(nodes.start + owned), space.shape[1]))
    flux, w = (np.ascontiguousarray(nodes.concatenate(x.T)) for x in (flux, w[:, owned]))
    first = nodes.before(len(owned))
    tree = KDTree(home, balanced_tree=False, compact_nodes=False)
    ranks = range(2, min(pins + 1, len(home)) + 1)  # The nearest is the site itself.
    neighbours = np.empty((len(owned), len(ranks)), np.int32)
    for start in range(0, len(owned) if ranks else 0, _BLOCK):
        block = home[first : first + len(owned)][start : start + _BLOCK]
        neighbours[start : start + _BLOCK] = tree.query(block, ranks)[1]
    return Sites(home.copy(), home, flux, w, first, neighbours)


def own_nodes(space: PixelSpace, sites: Sites) -> Integers:
    """The local node that each of this rank's sites is on."""
    row, column = sites.pixel[sites.first : sites.first + len(sites.neighbours)].T
    return (row - space.rows.start) * space.shape[1] + column
