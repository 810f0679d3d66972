"""An adaptive binary arithmetic coder, in integers only, for other kernels to call.

Each `code_*` function serves both directions, so a model is written once. Given an encoder it
writes its last argument; given a decoder it ignores that argument. Either way it returns
the symbol:

    @kernel()
    def code_series(coder, series):
        states = np.zeros(INTEGER_STATES, np.int32)  # Zeros know nothing yet.
        for i in range(len(series)):
            series[i] = code_signed(coder, states, 0, series[i])
            if overrun(coder):
                return

    coder = encoder(capacity=8 * len(series))
    code_series(coder, series)
    data = finish(coder)

    coder = decoder(data)
    code_series(coder, blank)
    check_consumed(coder)

docs/format/vertices.md specifies the arithmetic.
"""

from typing import Any, NamedTuple

import numpy as np

from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import inlined, inner

CERTAIN = 1 << 16
"""Probabilities are integers strictly between 0 and this."""

LARGEST = (1 << 18) - 2
"""The largest number that `code_unsigned` takes; `code_signed` takes the same magnitudes."""

INTEGER_STATES = 80
"""The states that one context of `code_unsigned` or `code_signed` occupies."""

_LONGEST = 17
_MANTISSA, _ZERO, _SIGN = 18, 78, 79
_MEMORY = 1023
_WINDOW = 4

# `_LOW` is the interval's lower end when encoding, and the code's offset from it when decoding.
_LOW, _RANGE, _POSITION, _DECODING = range(4)


class Coder(NamedTuple):
    """One direction of one stream."""

    registers: Integers
    data: Integers


def encoder(capacity: int) -> Coder:
    """A coder that writes up to `capacity` bytes. No binary decision takes more than two."""
    return Coder(np.array([0, 1 << 32, 0, 0], np.int64), np.zeros(capacity + 1, np.uint8))


def decoder(data: bytes) -> Coder:
    """A coder that reads `data`, followed by zeros without end."""
    code = int.from_bytes(data[:_WINDOW].ljust(_WINDOW, b"\0"), "big")
    registers = np.array([code, 1 << 32, _WINDOW, 1], np.int64)
    return Coder(registers, np.frombuffer(data, np.uint8).copy())


def finish(coder: Coder) -> bytes:
    """The bytes of an encoder. Ending the stream costs one byte at most."""
    low, width, position, _ = coder.registers.tolist()
    if position >= len(coder.data):
        raise OverflowError("the arithmetic encoder was given too little room")
    extra = 0 if -low % (1 << 32) < width else 1
    code = low + -low % (1 << (32 - 8 * extra))
    if code >> 32:
        _carry(coder.data, position)
    coder.data[position] = code >> 24 & 0xFF
    return coder.data[: position + extra].tobytes()


def check_consumed(coder: Coder) -> None:
    """Raise unless a decoder has stopped where its data ends."""
    if overrun(coder):
        raise damaged("its coded data ends early")
    if coder.registers[_POSITION] < len(coder.data) + _WINDOW - 1:
        raise damaged("bytes follow its coded data")


@inlined
def overrun(coder: Coder) -> bool:
    """Whether a decoder has read further than any encoder of its data wrote."""
    registers = coder.registers
    return registers[_DECODING] == 1 and registers[_POSITION] > len(coder.data) + _WINDOW


@inner
def _carry(data: Integers, end: int) -> None:
    for position in range(min(end, len(data)) - 1, -1, -1):
        data[position] = (np.int64(data[position]) + 1) & 0xFF
        if data[position]:
            return


@inlined
def _shift(coder: Coder) -> None:
    """Pass whole bytes between the interval and the data until the interval is wide again."""
    registers, data = coder
    while registers[_RANGE] < 1 << 24:
        low, position = registers[_LOW], registers[_POSITION]
        if registers[_DECODING]:
            low = low << 8 | (np.int64(data[position]) if position < len(data) else 0)
        else:
            if low >> 32:
                _carry(data, position)
            if position < len(data):
                data[position] = low >> 24 & 0xFF
            low = (low & 0xFFFFFF) << 8
        registers[_LOW], registers[_POSITION] = low, position + 1
        registers[_RANGE] <<= 8


@inlined
def code_with(coder: Coder, probability: int, bit: int) -> int:
    """Code a bit that is 1 with the chance `probability / CERTAIN`."""
    registers = coder.registers
    ones = registers[_RANGE] * probability >> 16
    zeros = registers[_RANGE] - ones
    if registers[_DECODING]:
        bit = 1 if registers[_LOW] >= zeros else 0
    if bit:
        registers[_LOW] += -zeros if registers[_DECODING] else zeros
    registers[_RANGE] = ones if bit else zeros
    if registers[_RANGE] < 1 << 24:
        _shift(coder)
    return 1 if bit else 0


@inlined
def code_bit(coder: Coder, states: Integers, context: int, bit: int) -> int:
    """Code a bit with the probability that `states[context]` has learnt, and update it.

    A state is an int32: the probability less ½ in 22 bits, then a count in 10. It follows
    the Krichevsky–Trofimov estimate until the count is full, and forgets slowly after that.
    """
    state = int(states[context])
    chance, count = (state >> 10) + (1 << 21), state & _MEMORY
    bit = code_with(coder, max(chance >> 6, 1), bit)
    towards = (1 << 22) - 1 - chance if bit else chance + count + 1
    step: Any = np.int64(np.uint32(towards) // np.uint32(count + 2))  # Narrow division is faster.
    chance += step if bit else -step
    states[context] = (chance - (1 << 21)) << 10 | min(count + 1, _MEMORY)
    return bit


@inlined
def code_costly_bit(coder: Coder, states: Integers, context: int, bit: int) -> int:
    """As `code_bit`, but a 1 is never likelier than 7/8, so few bytes cannot hold many."""
    bit = code_bit(coder, states, context, bit)
    if bit:
        states[context] = min(states[context], 3 << 29 | states[context] & _MEMORY)
    return bit


@inlined
def code_unsigned(coder: Coder, states: Integers, context: int, number: int) -> int:
    """Code 0 <= `number` <= `LARGEST` in an Elias gamma code whose leading bits adapt.

    Context c uses the `INTEGER_STATES` states that start at `c * INTEGER_STATES`.
    """
    first, number = context * INTEGER_STATES, number + 1
    length = 0
    while length < _LONGEST:
        if not code_bit(coder, states, first + length, 1 if number >> (length + 1) else 0):
            break
        length += 1
    known = 1
    for place in range(length - 1, -1, -1):
        bit = number >> place & 1
        if known < 4:
            bit = code_bit(coder, states, first + _MANTISSA + 3 * length + known, bit)
        else:
            bit = code_with(coder, CERTAIN // 2, bit)
        known = known << 1 | bit
    return known - 1


@inlined
def code_signed(coder: Coder, states: Integers, context: int, number: int) -> int:
    """Code whether `number` is zero, then its sign and its magnitude."""
    first = context * INTEGER_STATES
    if not code_bit(coder, states, first + _ZERO, 1 if number else 0):
        return 0
    negative = code_bit(coder, states, first + _SIGN, 1 if number < 0 else 0)
    magnitude = 1 + code_unsigned(coder, states, context, abs(number) - 1)
    return -magnitude if negative else magnitude
