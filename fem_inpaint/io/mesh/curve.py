"""Hilbert's curve, after Skilling, "Programming the Hilbert curve" (2004)."""

import numpy as np

from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import kernel

BITS = 24
"""Positions are below 2 ** BITS, so that their squared distances are exact in doubles."""


def arc_lengths(positions: Integers, bits: int = BITS) -> Integers:
    """The Hilbert index of each of `positions`, which have shape (N, 2) or (N, 3)."""
    kept = min(bits, 63 // positions.shape[1])
    lengths = np.zeros(len(positions), np.int64)
    for start in range(0, len(positions), 4096):  # What fits in the processor's cache.
        rows = slice(start, start + 4096)
        axes = np.array(positions[rows].T >> (bits - kept), np.int32, order="C")
        _walk(axes, kept, lengths[rows])
    return lengths


@kernel(_nrt=False)
def _walk(axes: Integers, bits: int, lengths: Integers) -> None:
    first = axes[0]
    for bit in range(bits - 1, -1, -1):
        below = (1 << bit) - 1
        for axis in axes:
            for i in range(len(lengths)):
                high = axis[i] >> bit & 1
                lengths[i] = lengths[i] << 1 | (high ^ lengths[i] & 1)  # Undo the Gray code.
                swapped = (first[i] ^ axis[i]) & below & (high - 1)
                axis[i] ^= swapped
                first[i] ^= swapped | (below & -high)
