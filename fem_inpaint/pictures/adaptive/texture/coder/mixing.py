"""Logistic mixing: a binary decision's logit is a sum of weights, one from each of some tables.

A table is indexed by a pair of classes, and holds a weight for each decision of a number. The
weights start from trained values and go on learning, by gradient descent on the code's length.
"""

import numpy as np

from fem_inpaint.bitstream.arithmetic import CERTAIN, Coder, code_with
from fem_inpaint.bitstream.logistic import probability
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import inlined

CLASSES, DECISIONS = 16, 8
SIGN = DECISIONS - 1
"""The decision for a sign that shares the tables of its magnitude."""
PLACES = 8
"""A weight has this many more binary places than a logit."""
LARGEST = 1 << 16
"""The largest magnitude that can be coded."""

Rows = tuple[int, ...]
"""The rows of the weights that a decision adds up."""

_LONGEST = LARGEST.bit_length()
_LOG_CLASSES = np.array(
    [n if n < 4 else 2 * n.bit_length() - 4 + (n >> n.bit_length() - 2) for n in range(256)]
)
_LENGTHS = np.array([n.bit_length() for n in range(128)])
_BITS = np.log2(1 + np.exp2(-(np.arange(-512, 512) + 0.5) / 32))


@inlined
def log_class(number: int) -> int:
    """The class of a number that is not negative: two for each doubling."""
    return _LOG_CLASSES[np.uint64(min(number, 255))]


@inlined
def signed_class(number: int) -> int:
    """The class of any number: one for each doubling, to either side of 8."""
    length = _LENGTHS[np.uint64(min(abs(number), 127))]
    return 8 - length if number < 0 else 8 + length


@inlined
def row(table: int, first: int, second: int) -> int:
    return (table * CLASSES + first) * CLASSES + second


@inlined
def _logit(weights: Integers, rows: Rows, decision: int) -> int:
    total = 0
    for index in rows:
        total += weights[np.uint64(index * DECISIONS + decision)]
    return total >> PLACES


@inlined
def code_decision(coder: Coder, weights: Integers, rows: Rows, decision: int, bit: bool) -> int:
    """Code a bit and learn from it. The last of the `weights` is the learning rate."""
    chance = probability(_logit(weights, rows, decision))
    coded = code_with(coder, chance, 1 if bit else 0)
    step = (CERTAIN * coded - chance) * weights[-1] + CERTAIN // 2 >> 16
    for index in rows:
        weights[np.uint64(index * DECISIONS + decision)] += step
    return coded


@inlined
def code_magnitude(coder: Coder, weights: Integers, rows: Rows, magnitude: int) -> int:
    """Code whether it exceeds 0, 1, 2, 4, 8 and so on, and then its place in that range."""
    low, high, length = 0, 0, 0
    while length < _LONGEST and code_decision(
        coder, weights, rows, min(length, DECISIONS - 1), magnitude > high
    ):
        low, high, length = high + 1, 1 << length, length + 1
    while low < high:
        middle = (low + high) >> 1
        if code_with(coder, CERTAIN // 2, 1 if magnitude > middle else 0):
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def decision_bits(weights: Integers, rows: Rows, decision: int, bit: bool) -> float:
    """The bits that `code_decision` would spend."""
    logit = _logit(weights, rows, decision)
    return _BITS[np.uint64(min(max((logit if bit else -logit) >> 3, -512), 511) + 512)]


@inlined
def magnitude_bits(weights: Integers, rows: Rows, magnitude: int) -> float:
    """The bits that `code_magnitude` would spend."""
    bits, length = 0.0, 0
    while True:
        larger = magnitude > (1 << length) >> 1
        bits += decision_bits(weights, rows, min(length, DECISIONS - 1), larger)
        if not larger:
            return bits + max(length - 2, 0)
        length += 1
