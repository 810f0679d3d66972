"""A quantised residual as binary decisions, coded by logistic mixing of several contexts."""

from typing import NamedTuple

import numpy as np

from fem_inpaint.bitstream.arithmetic import CERTAIN, Coder, code_with
from fem_inpaint.bitstream.logistic import logit_of, probability
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import inlined, inner

LARGEST = (1 << 53) - 1
CONTEXTS, VOTERS = 6, 6
_CONTEXT_SIZE = 256
_VOTE_WEIGHTS = np.array([2, 2, 1, 1, 0, 0])
_SIGN, _LENGTH, _LENGTHS = 1, 2, 14
_MANTISSA = _LENGTH + _LENGTHS
_DECISIONS = _MANTISSA + 8
_INPUTS = CONTEXTS + 4
_LARGEST_COUNT = 1023
_ONE = 1 << 16


class MixingModel(NamedTuple):
    """The adaptive counts and mixer weights, and the features of the residual at hand.

    Attributes:
        contexts: A row for the magnitude, and a row for the sign.
        votes: The residuals that would give this node the values of its nearest neighbours.
    """

    counts: Integers
    weights: Integers
    uses: Integers
    contexts: Integers
    votes: Integers
    slots: Integers
    inputs: Integers


def new_model() -> MixingModel:
    weights = np.zeros((_DECISIONS, _INPUTS), np.int64)
    weights[:, : CONTEXTS + 2] = _ONE // 6
    weights[0, -2] = weights[_LENGTH:_MANTISSA, -2] = _ONE // 4
    return MixingModel(
        counts=np.zeros((_DECISIONS * (CONTEXTS + 2) * _CONTEXT_SIZE, 2), np.int16),
        weights=weights,
        uses=np.zeros(_DECISIONS, np.int64),
        contexts=np.zeros((2, CONTEXTS), np.int64),
        votes=np.zeros(VOTERS, np.int64),
        slots=np.zeros(CONTEXTS + 2, np.int64),
        inputs=np.zeros(_INPUTS, np.int64),
    )


@inner
def code_residual(coder: Coder, model: MixingModel, expected: int, q: int) -> int:
    """Code whether q is zero, its sign, its length in unary, and then its lower bits.

    `expected` is 256 log₂ of the magnitude that the neighbours suggest. At each decision, the
    votes that agree with q so far are polled: beside a jump, q is close to one of them.
    """
    decision, length, sign = 0, 0, 0
    low, middle, high = 0, 1, LARGEST + 1  # The magnitude lies in [low, high).
    while high - low > 1 or decision == _SIGN:
        poll = weighted = 0
        for j in range(VOTERS):
            vote = sign * model.votes[j] if sign else abs(model.votes[j])
            if low <= vote < high:  # A poll counts the votes for 1 and for 0, in base 7.
                tally = 1 if (model.votes[j] < 0 if decision == _SIGN else vote >= middle) else 7
                poll, weighted = poll + tally, weighted + tally * _VOTE_WEIGHTS[j]
        bit = int(q < 0 if decision == _SIGN else abs(q) >= middle)
        if decision == _DECISIONS - 1 and poll == 0:
            bit = code_with(coder, CERTAIN // 2, bit)
        else:
            trend = max(min(expected - 256 * length, 2047), -2047)
            bit = _code_decision(coder, model, decision, poll, weighted, trend, bit)

        if decision == _SIGN:
            sign = 1 - 2 * bit
        elif bit:
            low = middle
        else:
            high = middle
        if decision == 0:
            decision = _SIGN if bit else 0
        elif high > 2 * low:
            length += 1
            decision, middle = _LENGTH + min(length, _LENGTHS) - 1, 2 * low
        else:
            first = decision < _MANTISSA
            decision = _MANTISSA + min(length - 2, 6) if first else _DECISIONS - 1
            middle = (low + high) // 2
    return sign * low


@inlined
def _code_decision(
    coder: Coder, model: MixingModel, decision: int, poll: int, weighted: int, trend: int, bit: int
) -> int:
    counts, slots, inputs = model.counts, model.slots, model.inputs
    weights, contexts = model.weights[decision], model.contexts[int(decision == _SIGN)]
    for k in range(CONTEXTS):
        slots[k] = contexts[k]
    slots[CONTEXTS] = 4 * poll + (contexts[0] >> 6)
    slots[CONTEXTS + 1] = 4 * weighted + max(min((trend >> 8) + 2, 3), 0)
    for k in range(CONTEXTS + 2):
        slots[k] += (decision * (CONTEXTS + 2) + k) * _CONTEXT_SIZE
        zeros, ones = counts[slots[k], 0], counts[slots[k], 1]
        inputs[k] = logit_of(2 * ones, 2 * (zeros + ones))
    inputs[_INPUTS - 2], inputs[_INPUTS - 1] = trend, 256
    logit = 0
    for k in range(_INPUTS):
        logit += weights[k] * inputs[k]
    p = probability(logit >> 16)
    bit = code_with(coder, p, bit)

    model.uses[decision] += 1
    rate = 8 + 15360 // (model.uses[decision] + 256)
    error = (bit * CERTAIN - p) * rate
    for k in range(_INPUTS):
        weights[k] += (error * inputs[k] + (1 << 19)) >> 20
    for k in range(CONTEXTS + 2):
        slot = slots[k]
        counts[slot, bit] += 1
        if counts[slot, bit] > _LARGEST_COUNT:
            counts[slot, 0], counts[slot, 1] = counts[slot, 0] >> 1, counts[slot, 1] >> 1
    return bit
