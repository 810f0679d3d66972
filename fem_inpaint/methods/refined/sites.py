"""The nodes of a mask as a list that every rank holds, while they move between two solves."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fem_inpaint.runtime.arrays import Field, Floats, Integers, Mask
from fem_inpaint.space.pixel_space import PixelSpace

_NEIGHBOURS = 14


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


def list_sites(space: PixelSpace, mask: Mask, flux: Field, w: Field) -> Sites:
    """The sites at the nodes of `mask`."""
    nodes, owned = space.nodes, np.flatnonzero(mask)
    home = np.column_stack(np.divmod(nodes.concatenate(nodes.start + owned), space.shape[1]))
    flux, w = (np.ascontiguousarray(nodes.concatenate(field[:, owned].T)) for field in (flux, w))
    first = nodes.before(len(owned))
    tree = KDTree(home, balanced_tree=False, compact_nodes=False)
    nearest = min(_NEIGHBOURS + 1, len(home))
    found = tree.query(home[first : first + len(owned)], nearest)[1].reshape(-1, nearest)
    return Sites(home.copy(), home, flux, w, first, found[:, 1:].astype(np.int32))


def own_nodes(space: PixelSpace, sites: Sites) -> Integers:
    """The local node that each of this rank's sites is on."""
    row, column = sites.pixel[sites.first : sites.first + len(sites.neighbours)].T
    return (row - space.rows.start) * space.shape[1] + column
