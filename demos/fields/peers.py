"""SZ3, SPERR and ZFP, each at its best within a bound. They see arrays, and no mesh."""

from collections.abc import Iterable

import imagecodecs
import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from fem_inpaint.fields.predictor.graph import adjacency
from fem_inpaint.io.mesh.curve import arc_lengths
from fem_inpaint.runtime.arrays import Floats, Integers

_ENCODERS = {
    "SZ3": lambda array, bound: imagecodecs.sz3_encode(array, mode="abs", abs=bound),
    "SPERR": lambda array, bound: imagecodecs.sperr_encode(array, bound, "pwe"),
    "ZFP": lambda array, bound: imagecodecs.zfp_encode(array, mode="fixed_accuracy", level=bound),
}


def least_bytes(peer: str, arrays: Iterable[Floats], bound: float) -> int:
    """The fewest bytes that `peer` needs for any of `arrays`, which arrange the same values."""
    return min(len(_ENCODERS[peer](np.ascontiguousarray(array), bound)) for array in arrays)


def curve_orders(points: Floats) -> list[Integers]:
    """The order of `points` as given, along Hilbert's curve, and along Morton's."""
    unit = (points - points.min(axis=0)) / np.ptp(points, axis=0).max()
    lattice = (unit * (2**20 - 1)).astype(int)
    bits = lattice[:, None, :] >> np.arange(19, -1, -1)[:, None] & 1
    morton = np.lexsort(bits.reshape(len(points), -1).T[::-1])
    return [np.arange(len(points)), np.argsort(arc_lengths(lattice, 20)), morton]


def node_orders(points: Floats, cells: Integers) -> list[Integers]:
    """The `curve_orders`, and that of Cuthill and McKee."""
    graph = adjacency(cells.ravel(), np.arange(cells.size) // cells.shape[1], len(points))
    return [*curve_orders(points), reverse_cuthill_mckee(graph, symmetric_mode=True)]
