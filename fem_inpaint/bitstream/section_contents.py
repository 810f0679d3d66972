"""The bytes of each kind of section, and the checks on what is read from them."""

import math
import struct
import zlib

import numpy as np

from fem_inpaint.bitstream.binary import Reader, damaged, double, varint
from fem_inpaint.io.image.appearance import LONGEST_PROFILE, MOST_BANDS, Bands
from fem_inpaint.io.image.description import DESCRIPTION_TAGS, Description, Tags
from fem_inpaint.io.image.geometry import MILLIMETRES, Volume, is_spacing
from fem_inpaint.io.image.units import Units
from fem_inpaint.runtime.memory import check_memory

_TYPES = ("u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8")
_HAS_NODATA, _DECLARED, _GIVEN, _PER_BAND = 0x10, 0x20, 0x40, 0x80
SINGLE = struct.Struct("<f")


def with_length(data: bytes) -> bytes:
    return varint(len(data)) + data


def deflated(data: bytes) -> bytes:
    return with_length(zlib.compress(data, 9, wbits=-15))


def inflated(reader: Reader, subject: str) -> bytes:
    stream = zlib.decompressobj(wbits=-15)
    try:
        data = stream.decompress(reader.take(reader.varint()), LONGEST_PROFILE + 1)
    except zlib.error:
        data = b""
    if not data or not stream.eof or stream.unused_data:
        raise damaged(f"its {subject} is impossible")
    return data


def pack_units(units: Units) -> bytes:
    code, marker = _TYPES.index(units.dtype.str[1:]), b""
    if units.nodata is not None:
        code |= _HAS_NODATA | _DECLARED * units.declared
        code |= _GIVEN * units.given | _PER_BAND * units.per_band
        marker = np.array(units.nodata, units.dtype.newbyteorder("<")).tobytes()
    return bytes([code]) + double(units.offset) + double(units.span) + marker


def unpack_units(reader: Reader) -> Units:
    code = reader.byte()
    flags, index = code & 0xF0, code & 0x0F
    offset, span = reader.double(-math.inf, math.inf), reader.double(-math.inf, math.inf)
    if index >= len(_TYPES) or (flags and not flags & _HAS_NODATA) or span <= 0:
        raise damaged("its units are impossible")
    dtype, nodata = np.dtype(_TYPES[index]), None
    if flags:
        nodata = np.frombuffer(reader.take(dtype.itemsize), dtype.newbyteorder("<")).item()
    if not math.isfinite(offset + span) or (nodata is not None and math.isnan(nodata)):
        raise damaged("its units are impossible")
    declared, given, per_band = (bool(flags & bit) for bit in (_DECLARED, _GIVEN, _PER_BAND))
    return Units(offset, span, dtype, nodata, declared, given, per_band)


def unpack_bands(reader: Reader, shape: tuple[int, int, int]) -> Bands:
    (count, rgb), alpha = divmod(reader.varint(), 2), reader.varint()
    colours = 3 if rgb else 1
    fits = colours < count <= MOST_BANDS and min(count, 4) == shape[2]
    if not fits or (alpha and not colours <= alpha < count):
        raise damaged("its bands are impossible")
    check_memory(shape[0] * shape[1] * count, f"a raster of {count} bands")
    return Bands(count, bool(rgb), alpha or None)


def pack_tags(tags: Tags) -> bytes:
    return deflated(b"".join(varint(code) + with_length(data) for code, data in tags))


def unpack_tags(section: Reader, kinds: dict[int, str], subject: str) -> Tags:
    data = inflated(section, subject)
    reader = Reader(data)
    tags: dict[int, bytes] = {}
    while reader.position < len(data):
        code, values = reader.varint(), reader.take(reader.varint())
        is_next = code in kinds and code > max(tags, default=0)
        if not (is_next and values) or len(values) % np.dtype(kinds[code]).itemsize:
            raise damaged(f"its {subject} is impossible")
        tags[code] = values
    return tuple(tags.items())


def pack_description(description: Description) -> bytes:
    texts = (with_length(text.encode()) for text in (description.dtype, description.axes))
    sides = map(varint, (*description.sides, *description.page))
    return b"".join([*texts, *sides, pack_tags(description.tags)])


def unpack_description(reader: Reader) -> Description:
    dtype, axes = (reader.take(reader.varint()).decode("latin-1") for _ in range(2))
    sides, page = (tuple(reader.varint() for _ in range(count)) for count in (len(axes), 4))
    if not {"Y", "X"} <= set(axes) or 0 in sides + page or math.prod(sides) % math.prod(page):
        raise damaged("its description is impossible")
    tags = unpack_tags(reader, DESCRIPTION_TAGS, "description")
    return Description(tags, axes, sides, page, dtype)


def pack_volume(volume: Volume) -> bytes:
    flags = 2 * list(MILLIMETRES).index(volume.unit) + bool(volume.nifti)
    sizes = [varint(volume.slices), *map(double, volume.spacing), bytes([flags])]
    return b"".join(sizes) + (deflated(volume.nifti) if volume.nifti else b"")


def unpack_volume(reader: Reader, shape: tuple[int, int, int]) -> Volume:
    slices, spacing = reader.varint(), tuple(reader.double(0, math.inf) for _ in range(3))
    unit, has_header = divmod(reader.byte(), 2)
    if not slices or shape[0] % slices or not is_spacing(spacing) or unit >= len(MILLIMETRES):
        raise damaged("its volume is impossible")
    header = inflated(reader, "NIfTI header") if has_header else None
    return Volume(slices, spacing, list(MILLIMETRES)[unit], header)


def unpack_chromaticities(reader: Reader) -> tuple[int, ...]:
    return tuple(unpack_word(reader) for _ in range(8))


def unpack_word(reader: Reader, least: int = 0) -> int:
    number = reader.varint()
    if not least <= number < 2**32:
        raise damaged("its gamma or its primaries are out of range")
    return number


def unpack_dpi(reader: Reader) -> float:
    (dpi,) = SINGLE.unpack(reader.take(SINGLE.size))
    if not 0 < dpi < math.inf:
        raise damaged("its resolution is out of range")
    return dpi
