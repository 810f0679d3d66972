import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import vertices as reference_vertices

from fem_inpaint.bitstream import arithmetic as ac
from fem_inpaint.runtime.errors import DamagedFileError


def code_all(code, coder, symbols):
    states = np.zeros(ac.INTEGER_STATES, np.int32)
    return [code(coder, states, 0, int(symbol)) for symbol in symbols]


def encoded(code, symbols):
    coder = ac.encoder(72 * len(symbols))
    code_all(code, coder, symbols)
    return ac.finish(coder)


def decoded(code, data, count):
    coder = ac.decoder(data)
    symbols = code_all(code, coder, [0] * count)
    ac.check_consumed(coder)
    return symbols


@given(st.lists(st.integers(-ac.LARGEST, ac.LARGEST) | st.integers(-3, 3), max_size=300))
def test_signed_numbers_come_back(numbers):
    data = encoded(ac.code_signed, numbers)
    assert decoded(ac.code_signed, data, len(numbers)) == numbers
    reference = reference_vertices.Decoder(data)
    assert [reference.signed() for _ in numbers] == numbers


def test_unsigned_numbers_come_back_at_every_length():
    numbers = [0, ac.LARGEST, *(2**k + d for k in range(1, 18) for d in (-2, -1, 0))]
    assert decoded(ac.code_unsigned, encoded(ac.code_unsigned, numbers), len(numbers)) == numbers


@pytest.mark.parametrize("chance", [0.002, 0.1, 0.5, 0.97])
def test_bits_cost_their_entropy(chance):
    bits = np.random.default_rng(0).random(30_000) < chance
    data = encoded(ac.code_bit, bits)
    p = bits.mean()
    entropy = -len(bits) * (p * np.log2(p) + (1 - p) * np.log2(1 - p)) / 8
    assert len(data) <= entropy + 6
    assert decoded(ac.code_bit, data, len(bits)) == list(bits)


def test_every_short_message_ends_within_a_byte():
    for message in range(1 << 10):
        bits = [message >> k & 1 for k in range(10)]
        data = encoded(ac.code_bit, bits)
        assert len(data) <= 2
        assert decoded(ac.code_bit, data, 10) == bits


def test_missing_and_surplus_bytes_are_noticed():
    numbers = list(range(200))
    data = encoded(ac.code_unsigned, numbers)
    with pytest.raises(DamagedFileError, match="follow"):
        decoded(ac.code_unsigned, data + bytes(2), 200)
    with pytest.raises(DamagedFileError, match="early"):
        decoded(ac.code_unsigned, data[:20], 5000)


def test_a_full_encoder_says_so():
    coder = ac.encoder(3)
    code_all(ac.code_unsigned, coder, range(100))
    with pytest.raises(OverflowError):
        ac.finish(coder)
