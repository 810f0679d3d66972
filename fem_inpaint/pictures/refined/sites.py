"""Sites: the mask nodes as a list that every rank holds, while they move between two solves."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.runtime.arrays import Field, Floats, Integers, Mask

_BLOCK = 2**16


class Sites(NamedTuple):
    """One row for each site. A rank moves only its own sites, and only within its strip.

    Attributes:
        pixel: The row and column where the site is now.
        origin: Where it was at the last solve.
        flux: (S u)(origin) at that solve, by channel; zero for a site that is new since.
        w: The multiplier of that solve at `pixel`, by channel.
        first: The row of this rank's first site.
        neighbours: For this rank's sites only, the nearest other sites, nearest first.
    """

    pixel: Integers
    origin: Integers
    flux: Floats
    w: Floats
    first: int
    neighbours: Integers


def list_sites(space: PixelSpace, mask: Mask, flux: Floats, w: Field, nearest: int) -> Sites:
    """The sites of `mask`, given the `flux` at them, each with its `nearest` neighbours."""
    nodes, owned = space.nodes, np.flatnonzero(mask)
    origin = np.column_stack(np.divmod(nodes.concatenate(nodes.start + owned), space.shape[1]))
    flux, w = (np.ascontiguousarray(nodes.concatenate(x.T)) for x in (flux, w[:, owned]))
    first = nodes.before(len(owned))
    tree = KDTree(origin, balanced_tree=False, compact_nodes=False)
    orders = range(2, min(nearest + 1, len(origin)) + 1)  # The nearest is the site itself.
    neighbours = np.empty((len(owned), len(orders)), np.int32)
    if orders:
        for start in range(0, len(owned), _BLOCK):
            block = origin[first : first + len(owned)][start : start + _BLOCK]
            neighbours[start : start + _BLOCK] = tree.query(block, orders)[1]
    return Sites(origin.copy(), origin, flux, w, first, neighbours)


def own_nodes(space: PixelSpace, sites: Sites) -> Integers:
    """The local node that each of this rank's sites is on."""
    row, column = sites.pixel[sites.first : sites.first + len(sites.neighbours)].T
    return (row - space.rows.start) * space.shape[1] + column
