"""The sections of version 2, against docs/format-sections.md."""

import io
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference.masks import read_mask, varint
from reference.vertices import Decoder

from fem_inpaint import DamagedFileError, Encoded, InputError
from fem_inpaint.bitstream import frame
from fem_inpaint.bitstream.binary import Reader
from fem_inpaint.bitstream.binary import varint as as_varint
from fem_inpaint.bitstream.sections import Sections
from fem_inpaint.io.image.appearance import Appearance
from fem_inpaint.io.image.units import Units

SHAPE = (6, 11, 1)
PROFILE = bytes(16) + b"GRAY" + bytes(16) + b"acsp"
CODES = "BHIQbhiqefd"
WORDS = st.integers(1, 2**32 - 1)
DPIS = st.floats(0.125, 2**20, width=32)


@st.composite
def sections(draw):
    units = gaps = None
    if draw(st.booleans()):
        dtype, nodata = np.dtype(draw(st.sampled_from(CODES))), draw(st.none() | st.integers(0, 99))
        scale = draw(st.floats(-1e300, 1e300)), draw(st.floats(1e-300, 1e300))
        units = Units(*scale, dtype, nodata, nodata is not None and draw(st.booleans()))
        if (nodata is not None or dtype.kind == "f") and draw(st.booleans()):
            gaps = np.random.default_rng(draw(WORDS)).random(SHAPE[:2]) < 0.4
    look = st.just(PROFILE), WORDS, st.tuples(*[WORDS] * 8), st.tuples(DPIS, DPIS)
    return Sections(units, gaps, Appearance(*(draw(st.none() | field) for field in look)))


def by_the_specification(data):
    stream, units, gaps = io.BytesIO(data), None, None

    def fixed(code):
        return struct.unpack(f"<{code}", stream.read(struct.calcsize(code)))[0]

    present = fixed("B")
    if present & 1:
        kind, offset, span = fixed("B"), fixed("d"), fixed("d")
        nodata = fixed(CODES[kind % 16]) if kind & 16 else None
        units = Units(offset, span, np.dtype(CODES[kind % 16]), nodata, bool(kind & 32))
    if present & 2:
        gaps = read_mask(Decoder(stream.read(varint(stream))), *SHAPE[:2])
    profile = zlib.decompress(stream.read(varint(stream)), -15) if present & 4 else None
    gamma = varint(stream) if present & 8 else None
    points = tuple(varint(stream) for _ in range(8)) if present & 16 else None
    across = fixed("f") if present & 32 else None
    dpi = across and (across, fixed("f") if present & 64 else across)
    assert stream.read() == b""
    return Sections(units, gaps, Appearance(profile, gamma, points, dpi))


@given(sections())
def test_both_decoders_read_what_was_written(written):
    if written.units is None and written.appearance == Appearance():
        assert written.packed == b""
        return
    for back in (
        Sections.unpack(Reader(written.packed), SHAPE),
        by_the_specification(written.packed),
    ):
        assert (back.units, back.appearance) == (written.units, written.appearance)
        np.testing.assert_array_equal(back.gaps, written.gaps)


def with_profile(profile):
    deflated = zlib.compress(profile, wbits=-15)
    return b"\4" + as_varint(len(deflated)) + deflated


@pytest.mark.parametrize(
    "data",
    [
        b"\0",
        b"\x80",
        b"\2\0",
        b"\x40" + bytes(4),
        b"\x08\0",
        b"\x20" + struct.pack("<f", np.nan),
        struct.pack("<BBdd", 1, 11, 0, 1),
        struct.pack("<BBdd", 1, 9, 0, 0),
        struct.pack("<BBdd", 1, 9, 1e308, 1e308),
        struct.pack("<BBdd", 3, 0, 0, 1) + b"\1\x55",
        with_profile(PROFILE.replace(b"GRAY", b"RGB ")),
        with_profile(PROFILE + bytes(1 << 24)),
    ],
    ids=range(12),
)
def test_impossible_sections_are_damage(data):
    with pytest.raises(DamagedFileError):
        Sections.unpack(Reader(data), SHAPE)


def test_a_short_file_cannot_claim_a_huge_map_of_gaps():
    with pytest.raises(DamagedFileError, match="ends early"):
        Sections.unpack(Reader(struct.pack("<BBdd", 3, 9, 0, 1) + b"\1\0"), (14_000, 14_000, 1))


def test_stored_files_keep_their_appearance():
    folder = Path(__file__).parents[1] / "golden" / "v2"
    look = Encoded.load(folder / "sections-gamma-dpi.fpi").appearance
    assert (look.gamma, look.chromaticities[2], look.dpi) == (100_000, 68_000, (300, 150))
    assert Encoded.load(folder / "sections-profile.fpi").appearance.profile[16:20] == b"GRAY"
    units = Encoded.load(folder / "sections-units-gaps.fpi").units
    assert (units.dtype, units.nodata, units.declared) == (np.int16, -9999, True)


def test_sections_need_version_2_and_fields_are_not_an_image():
    with pytest.raises(DamagedFileError, match="header"):
        frame.unwrap(frame.wrap(frame.Header(SHAPE, 8, 0, 0, 1, has_sections=True), b""))
    with pytest.raises(InputError, match="fields on a mesh"):
        frame.unwrap(frame.FIELDS_STARTS[2] + struct.pack("<I", zlib.crc32(frame.FIELDS_STARTS[2])))
