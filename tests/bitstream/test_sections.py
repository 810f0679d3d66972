"""The sections of a file, against docs/format/sections.md."""

import io
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference.masks import read_mask, varint
from reference.vertices import Decoder

from fem_inpaint import DamagedFileError, Encoded, InputError
from fem_inpaint.bitstream import frame
from fem_inpaint.bitstream.binary import Reader
from fem_inpaint.bitstream.binary import varint as as_varint
from fem_inpaint.bitstream.sections import Sections
from fem_inpaint.io.image.appearance import Appearance, Bands
from fem_inpaint.io.image.units import Units

SHAPE, FRAMED = (6, 11, 1), (6, 11, 4)
PROFILE = bytes(16) + b"GRAY" + bytes(16) + b"acsp"
GEOTIFF = ((33550, struct.pack("<3d", 30, 30, 0)), (34737, b"WGS 84|\0"))
CODES = "BHIQbhiqefd"
WORDS = st.integers(1, 2**32 - 1)
DPIS = st.floats(0.125, 2**20, width=32)


@st.composite
def sections(draw):
    units = missing = None
    bands = draw(st.none() | st.builds(Bands, st.integers(4, 7), alpha=st.none() | st.just(3)))
    shape = (*SHAPE[:2], bands.count if bands else 1)
    if draw(st.booleans()):
        dtype, nodata = np.dtype(draw(st.sampled_from(CODES))), draw(st.none() | st.integers(0, 99))
        scale = draw(st.floats(-1e300, 1e300)), draw(st.floats(1e-300, 1e300))
        flags = (nodata is not None and draw(st.booleans()) for _ in range(3))
        units = Units(*scale, dtype, nodata, *flags)
        if (nodata is not None or dtype.kind == "f") and draw(st.booleans()):
            maps = np.random.default_rng(draw(WORDS)).random(draw(st.sampled_from([shape, SHAPE])))
            missing = np.broadcast_to(maps < 0.4, shape)
    look = st.just(PROFILE), WORDS, st.tuples(*[WORDS] * 8), st.tuples(DPIS, DPIS)
    look = (*(draw(st.none() | field) for field in look), bands, draw(st.none() | st.just(GEOTIFF)))
    return Sections(units, missing, Appearance(*look))


def by_the_specification(data):
    stream, units, missing, bands, tags = io.BytesIO(data), None, None, None, []

    def fixed(code):
        return struct.unpack(f"<{code}", stream.read(struct.calcsize(code)))[0]

    present = varint(stream)
    if present & 1:
        kind, offset, span = fixed("B"), fixed("d"), fixed("d")
        nodata = fixed(CODES[kind % 16]) if kind & 16 else None
        flags = (bool(kind & bit) for bit in (32, 64, 128))
        units = Units(offset, span, np.dtype(CODES[kind % 16]), nodata, *flags)
    gaps = stream.read(varint(stream)) if present & 2 else None
    profile = zlib.decompress(stream.read(varint(stream)), -15) if present & 4 else None
    gamma = varint(stream) if present & 8 else None
    points = tuple(varint(stream) for _ in range(8)) if present & 16 else None
    across = fixed("f") if present & 32 else None
    dpi = across and (across, fixed("f") if present & 64 else across)
    if present & 256:
        bands = Bands(*divmod(varint(stream), 2), varint(stream) or None)
    if present & 512:
        inflated = io.BytesIO(zlib.decompress(stream.read(varint(stream)), -15))
        while inflated.tell() < len(inflated.getvalue()):
            tags.append((varint(inflated), inflated.read(varint(inflated))))
    assert stream.read() == b""
    (height, width, _), count = SHAPE, bands.count if bands else 1
    if present & 128:
        changes = read_mask(Decoder(gaps), count * height, width).reshape(count, height, width)
        missing = np.dstack(np.cumsum(changes, axis=0) % 2)
    elif present & 2:
        missing = np.dstack([read_mask(Decoder(gaps), height, width)] * count)
    look = Appearance(profile, gamma, points, dpi, bands, tuple(tags) or None)
    return Sections(units, missing, look)


@settings(max_examples=80)
@given(sections())
def test_both_decoders_read_what_was_written(written):
    if written.units is None and written.appearance == Appearance():
        assert written.packed == b""
        return
    for back in (
        Sections.unpack(Reader(written.packed), FRAMED if written.appearance.bands else SHAPE),
        by_the_specification(written.packed),
    ):
        assert (back.units, back.appearance) == (written.units, written.appearance)
        np.testing.assert_array_equal(back.missing, written.missing)


def deflated(bit, content):
    stream = zlib.compress(content, wbits=-15)
    return as_varint(1 << bit) + as_varint(len(stream)) + stream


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
        deflated(2, PROFILE.replace(b"GRAY", b"RGB ")),
        deflated(2, PROFILE + bytes(1 << 24)),
        as_varint(1 << 7),
        as_varint(1 << 8) + bytes([2 * 5, 0]),
        as_varint(1 << 10),
        deflated(9, as_varint(256) + b"\1\0"),
        deflated(9, as_varint(33550) + b"\1\0"),
        deflated(9, (as_varint(34737) + b"\1\0") * 2),
        struct.pack("<BBdd", 1, 0x49, 0, 1),
    ],
    ids=range(19),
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
    look = Encoded.load(folder.parent / "v3" / "bands-geotiff.fpi").appearance
    assert (look.bands, dict(look.geotiff)[34737]) == (Bands(6, True, 4), b"UTM 32N|\0")


def test_sections_need_version_2_and_fields_are_not_an_image():
    with pytest.raises(DamagedFileError, match="header"):
        frame.unwrap(frame.wrap(frame.Header(SHAPE, 8, 0, 0, 1, has_sections=True), b""))
    with pytest.raises(InputError, match="fields on a mesh"):
        frame.unwrap(frame.FIELDS_STARTS[2] + struct.pack("<I", zlib.crc32(frame.FIELDS_STARTS[2])))
