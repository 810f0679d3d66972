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
    """For whichever arrangement of the same values suits `peer` best."""
    return min(len(_ENCODERS[peer](np.ascontiguousarray(array), bound)) for array in arrays)


def node_orders(points: Floats, cells: Integers) -> list[Integers]:
    """As given, along Hilbert's and Morton's curves, and by Cuthill and McKee."""
    lattice = ((points - points.min(axis=0)) / np.ptp(points, axis=0).max() * (2**20 - 1)).astype(
        int
    )
    bits = lattice[:, None, :] >> np.arange(19, -1, -1)[:, None] & 1
    morton = np.lexsort(bits.reshape(len(points), -1).T[::-1])
    graph = adjacency(cells.ravel(), np.arange(cells.size) // cells.shape[1], len(points))
    bands = reverse_cuthill_mckee(graph, symmetric_mode=True)
    return [np.arange(len(points)), np.argsort(arc_lengths(lattice, 20)), morton, bands]
