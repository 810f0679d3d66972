"""The `.fpi` file: its specification, stored files, and damage."""

import tracemalloc
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import masks as reference_masks

from fem_inpaint import DamagedFileError, Encoded, InputError, decode
from fem_inpaint.bitstream import frame
from fem_inpaint.core.operators.table import Equation
from fem_inpaint.pictures.adaptive.budget import flat_mesh
from fem_inpaint.pictures.masks.on_pixels import PixelMask, quantise
from fem_inpaint.pictures.payload import PAYLOADS

GOLDEN = sorted((Path(__file__).parents[1] / "golden").glob("v*/*.fpi"))
stored_files = pytest.mark.parametrize("path", GOLDEN, ids=lambda x: f"{x.parent.name}-{x.stem}")


@st.composite
def masked_values(draw):
    shape = draw(st.tuples(st.integers(2, 14), st.integers(2, 24), st.integers(1, 4)))
    random, bits = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 16))
    mask = random.random(shape[:2]) < draw(st.sampled_from([0, 0.03, 0.4, 1]))
    mask.flat[random.integers(mask.size)] = True
    values = random.normal(0.5, draw(st.sampled_from([0.02, 3])), (mask.sum(), shape[2]))
    return PixelMask(
        shape,
        mask,
        quantise(values, bits),
        bits,
        draw(st.sampled_from([Equation(), Equation("heat", {"time": 7.5})])),
    )


@given(masked_values())
def test_a_decoder_written_from_the_specification_agrees(kept):
    data = Encoded("h1-t", 8, kept).to_bytes()
    back = Encoded.from_bytes(data)
    np.testing.assert_array_equal(back.mask, kept.mask)
    np.testing.assert_array_equal(np.atleast_2d(back.values.T).T, kept.values)
    np.testing.assert_allclose(np.atleast_3d(decode(data)), reference_masks.decode(data), atol=1e-6)


def test_every_version_and_every_kind_has_a_stored_file():
    headers = [frame.unwrap(path.read_bytes())[0] for path in GOLDEN]
    assert {header.version for header in headers} == set(range(1, frame.VERSION + 1))
    assert {header.kind for header in headers} == set(PAYLOADS)


@stored_files
def test_stored_files_keep_opening(path):
    np.testing.assert_allclose(
        decode(Encoded.load(path)), np.load(path.with_suffix(".npy")), atol=1e-6
    )


@stored_files
def test_every_truncation_and_every_changed_bit_is_reported_as_damage(path):
    data = path.read_bytes()
    number = int.from_bytes(data)
    flipped = [(number ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))]
    for broken in [*(data[:n] for n in range(len(data))), *flipped, data + b"\0"]:
        with pytest.raises(DamagedFileError, match="the file is damaged"):
            decode(broken)


def signed(data):
    return data + zlib.crc32(data).to_bytes(4, "little")


def test_a_newer_version_says_to_upgrade():
    data = bytearray(GOLDEN[0].read_bytes()[:-4])
    data[4] = frame.VERSION + 1
    with pytest.raises(InputError, match="upgrade fem-inpaint") as caught:
        decode(signed(data))
    assert not isinstance(caught.value, DamagedFileError)


@stored_files
def test_changes_behind_a_corrected_checksum_are_refused_or_give_a_picture(path):
    data, random, refused = path.read_bytes()[:-4], np.random.default_rng(0), 0
    assert Encoded.from_bytes(signed(data)).to_bytes() == path.read_bytes()
    for _ in range(300):
        changed = np.frombuffer(data, np.uint8).copy()
        places = random.integers(5, random.choice([24, len(data)]), random.integers(1, 4))
        changed[places] = random.integers(256, size=len(places))
        try:
            encoded = Encoded.from_bytes(signed(changed.tobytes()))
        except InputError:
            refused += 1
            continue
        if np.prod(encoded.shape) < 10**4 and random.random() < 0.2:
            with suppress(InputError):  # Overlapping triangles may only show when they are drawn.
                picture = decode(encoded)
                assert picture.shape == encoded.shape
                assert encoded.units or np.all((picture >= 0) & (picture <= 1))
    assert 100 < refused < 300


@pytest.mark.parametrize("stream", [b"", bytes(40), b"\xff" * 40, bytes(range(7, 47))])
def test_a_short_file_that_claims_a_huge_mask_is_refused(stream):
    header = frame.Header((14_000, 14_000, 4), 8, 0, 0)
    with pytest.raises(DamagedFileError):
        Encoded.from_bytes(frame.wrap(header, b"\x08\x00\xff\xff\xff\x7f" + stream))


def test_a_short_file_of_a_huge_picture_stays_within_the_memory_limit(monkeypatch):
    flat = flat_mesh(np.zeros((2, 2, 4))).packed
    texture = b"\x80\x02\x00" + bytes([len(flat)]) + flat
    mask, levels = np.ones((500, 500), bool), np.zeros((500 * 500, 4), np.int64)
    files = [
        frame.wrap(frame.Header((2000, 2000, 4), 8, 3, 13, 2), texture),
        frame.wrap(frame.Header((14_000, 14_000, 4), 8, 2, 13), flat),
        Encoded("h1-t", 8, PixelMask((500, 500, 4), mask, levels, 8, Equation())).to_bytes(),
    ]
    monkeypatch.setenv("FEM_INPAINT_MAX_MEMORY", "5M")
    for data in files:
        tracemalloc.start()
        with pytest.raises(InputError, match="FEM_INPAINT_MAX_MEMORY"):
            Encoded.from_bytes(data)
        assert tracemalloc.get_traced_memory()[1] < 5e6
        tracemalloc.stop()


@given(
    st.integers(1, 20_000),
    st.integers(1, 9_000),
    st.integers(20, 200) | st.integers(16_380, 16_400),
)
def test_room_is_the_longest_payload_that_fits(height, width, budget):
    header = frame.Header((height, width, 1), 8, 2, 0)
    room = frame.room(header.shape, budget)
    sizes = [len(frame.wrap(header, bytes(n))) for n in (room, room + 1)]
    assert sizes[0] <= budget < sizes[1]
