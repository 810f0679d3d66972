"""The context model of the vertices' positions.

The border is coded pixel by pixel, and the interior in blocks of 2×2, most of which take one
decision: that they are empty. Vertices gather along the image's contours, so that decision
depends on their density in the blocks before it.
"""

import math

import numpy as np

from fem_inpaint.bitstream.arithmetic import Coder, code_bit, code_costly_bit, overrun
from fem_inpaint.runtime.arrays import Booleans, Integers
from fem_inpaint.runtime.kernel import inlined, kernel

_CLASSES = 12
_DENSITY_CLASSES = np.array([math.isqrt(density) for density in range(_CLASSES**2)], np.uint8)

# Where each group of contexts begins.
_BLOCK, _EVEN, _FURTHER, _ODD, _BORDER, _CONTEXTS = 0, 12, 16, 20, 23, 25


def code_sites(coder: Coder, mask: Booleans, sparsity: int) -> bool:
    """Code `mask`, which has at most one vertex in 2^`sparsity` pixels; False if it has more."""
    height, width = mask.shape
    radius = min(max(math.isqrt(5 << sparsity >> 2), 3), 64)
    dy, dx = np.ogrid[: min(radius, height), 1 - radius : radius]
    reach, distance = radius**2, dx**2 + dy**2
    bump = np.maximum(16 * (reach - distance) // (reach + 4 * distance), 0).astype(np.int32)
    ahead = np.zeros((len(bump), width // 2), np.int32)
    states = np.zeros(_CONTEXTS, np.int32)
    mask[:: max(height - 1, 1), :: max(width - 1, 1)] = True
    return _code_mask(coder, states, mask, bump, ahead, mask.size >> sparsity)


@kernel(_nrt=False)
def _code_mask(
    coder: Coder, states: Integers, mask: Booleans, bump: Integers, ahead: Integers, most: int
) -> bool:
    """`ahead` is a ring of the next rows of blocks, and holds their density."""
    height, width = mask.shape
    _code_border(coder, states, mask)
    for row in range((height - 1) // 2):
        density = ahead[row % len(ahead)]
        for column in range((width - 1) // 2):
            dense = _DENSITY_CLASSES[min(np.uint32(density[column]), np.uint32(_CLASSES**2 - 1))]
            y, x = 2 * row + 1, 2 * column + 1
            if code_costly_bit(coder, states, _BLOCK + dense, _is_occupied(mask, y, x)):
                _code_block(coder, states, mask, y, x, dense // 3)
                _add_density(bump, ahead, row, column)
                most -= 1
                if most < 0 or overrun(coder):
                    return False
        for column in range(len(density)):
            density[column] = 0
    return not overrun(coder)


@inlined
def _code_border(coder: Coder, states: Integers, mask: Booleans) -> None:
    height, width = mask.shape
    for y in range(0, height, max(height - 1, 1)):
        for x in range(1, width - 1):
            mask[y, x] = code_costly_bit(coder, states, _BORDER + (x & 1), 1 if mask[y, x] else 0)
    for x in range(0, width, max(width - 1, 1)):
        for y in range(1, height - 1):
            mask[y, x] = code_costly_bit(coder, states, _BORDER + (y & 1), 1 if mask[y, x] else 0)


@inlined
def _is_occupied(mask: Booleans, y: int, x: int) -> int:
    below, right = min(y + 1, mask.shape[0] - 2), min(x + 1, mask.shape[1] - 2)
    i, j, k, m = np.uint64(y), np.uint64(x), np.uint64(below), np.uint64(right)
    return 1 if mask[i, j] | mask[i, m] | mask[k, j] | mask[k, m] else 0


@inlined
def _code_block(
    coder: Coder, states: Integers, mask: Booleans, top: int, left: int, dense: int
) -> None:
    """The pixels of an occupied block, backwards: the first has even coordinates."""
    found = False
    for place in (3, 2, 1, 0):
        y, x = top + (place >> 1), left + (place & 1)
        if y < mask.shape[0] - 1 and x < mask.shape[1] - 1:
            context = _FURTHER + dense if found else _EVEN + dense if place == 3 else _ODD + place
            forced = place == 0 and not found
            mask[y, x] = forced or code_bit(coder, states, context, 1 if mask[y, x] else 0) == 1
            found |= mask[y, x]


@inlined
def _add_density(bump: Integers, ahead: Integers, row: int, column: int) -> None:
    """Add `bump`, centred on a block, to the density of those beside and below it."""
    reach = bump.shape[1] // 2
    left, right = max(column - reach, 0), min(column + reach + 1, ahead.shape[1])
    ring = row % len(ahead)
    for dy in range(len(bump)):
        for x in range(left, right):
            ahead[ring, np.uint64(x)] += bump[dy, np.uint64(x - column + reach)]
        ring = ring + 1 if ring + 1 < len(ahead) else 0
