"""Context models for a mask and for the values on it. docs/format/container.md specifies them."""

import numpy as np

from fem_inpaint.bitstream.arithmetic import INTEGER_STATES, Coder, code_bit, code_signed, overrun
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import inlined, kernel

LARGEST_LEVEL = 2**17 - 1
"""No level is further from zero, so that the difference of two can be coded."""

_RADIUS = 4  # Of the window in which earlier mask points are counted.
_DENSITIES = 16
_REACH = 6  # How many columns to each side a value is predicted from.
_SIZES = 20  # Magnitudes are classed by their bit length.
_NEAR, _FAR = 1 << 30, 1 << 14


def code_mask(coder: Coder, mask: Integers) -> None:
    """Code a (height, width) array of 0 and 1, by its nearest bits and the local density."""
    width = mask.shape[1]
    states = np.zeros(16 * _DENSITIES, np.int32)
    above = np.zeros(width + 2 * _RADIUS + 1, np.int32)  # Column sums over the last rows.
    _code_mask(coder, mask, states, above, np.zeros(width + 2, np.uint8))


@kernel(_nrt=False)
def _code_mask(
    coder: Coder, mask: Integers, states: Integers, above: Integers, previous: Integers
) -> None:
    height, width = mask.shape
    for row in range(height):
        nearby = west = 0
        for count in above[: 2 * _RADIUS]:
            nearby += count
        for column in range(width):
            nearby += above[column + 2 * _RADIUS]
            nearest = west + 2 * previous[column] + 4 * previous[column + 1]
            nearest += 8 * previous[column + 2]
            density = nearby if nearby < 8 else min(8 + (nearby - 8) // 4, _DENSITIES - 1)
            west = code_bit(coder, states, 16 * density + nearest, int(mask[row, column]))
            mask[row, column] = west
            nearby += west - above[column]
            if column >= _RADIUS:
                nearby -= mask[row, column - _RADIUS]
        if overrun(coder):
            return
        for column in range(width):
            previous[column + 1] = mask[row, column]
            above[column + _RADIUS] += mask[row, column]
            if row >= _RADIUS:
                above[column + _RADIUS] -= mask[row - _RADIUS, column]


def code_levels(
    coder: Coder, rows: Integers, columns: Integers, width: int, levels: Integers
) -> None:
    """Code (points, channels) levels, each as its difference from a mean of earlier ones."""
    states = np.zeros(levels.shape[1] * _SIZES * INTEGER_STATES, np.int32)
    latest = np.full(width, -1)  # The last point coded in each column.
    near = np.empty((2, 2 * _REACH + 1), np.int64)
    _code_levels(coder, rows, columns, levels, states, latest, near)


@kernel(_nrt=False)
def _code_levels(
    coder: Coder,
    rows: Integers,
    columns: Integers,
    levels: Integers,
    states: Integers,
    latest: Integers,
    near: Integers,
) -> None:
    (points, channels), width, neighbours, weights = levels.shape, len(latest), near[0], near[1]
    for point in range(points):
        found = total = 0
        for column in range(
            max(columns[point] - _REACH, 0), min(columns[point] + _REACH + 1, width)
        ):
            if latest[column] >= 0:
                down, across = rows[point] - rows[latest[column]], column - columns[point]
                distance = min(max(down * down + across * across, 1), _FAR)
                neighbours[found], weights[found] = latest[column], _NEAR // distance**2
                total += weights[found]
                found += 1
        if found == 0 and point > 0:
            neighbours[0], weights[0], found, total = point - 1, 1, 1, 1
        residual = 0
        for channel in range(channels):
            mean = spread = 0
            for k in range(found):
                mean += weights[k] * levels[neighbours[k], channel]
            mean = (mean + total // 2) // max(total, 1)
            # Green and blue miss their mean by about as much as the colour before them did.
            follows = channels >= 3 and 1 <= channel <= 2
            if follows:
                spread = abs(residual)
            else:
                for k in range(found):
                    spread += weights[k] * abs(levels[neighbours[k], channel] - mean)
                spread //= max(total, 1)
            guess = min(max(mean + (residual if follows else 0), -LARGEST_LEVEL), LARGEST_LEVEL)
            context = channel * _SIZES + _bit_length(spread)
            level = guess + code_signed(coder, states, context, levels[point, channel] - guess)
            levels[point, channel], residual = level, level - mean
            if abs(level) > LARGEST_LEVEL or overrun(coder):
                return
        latest[columns[point]] = point


@inlined
def _bit_length(magnitude: int) -> int:
    length = 0
    while magnitude >> length:
        length += 1
    return length
