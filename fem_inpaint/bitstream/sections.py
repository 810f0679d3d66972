"""The metadata that a file holds beside its payload: units, gaps and appearance.

docs/format-sections.md specifies them.
"""

from __future__ import annotations

import math
import struct
import zlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_inpaint.bitstream.binary import Reader, damaged, double, varint
from fem_inpaint.io.image.appearance import (
    GEOTIFF_TAGS,
    LONGEST_PROFILE,
    MOST_BANDS,
    Appearance,
    Bands,
)
from fem_inpaint.io.image.channels import equal_bands
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.profiles import is_valid
from fem_inpaint.io.image.units import Units
from fem_inpaint.runtime.arrays import Booleans
from fem_inpaint.runtime.memory import check_memory

_UNITS, _GAPS, _PROFILE, _GAMMA, _CHROMATICITIES, _DPI, _DPI_DOWN = (1 << bit for bit in range(7))
_GAPS_BY_BAND, _BANDS, _GEOTIFF = (1 << bit for bit in range(7, 10))
_NEEDS = {_GAPS: _UNITS, _DPI_DOWN: _DPI, _GAPS_BY_BAND: _GAPS}
_TYPES = ("u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8")
_HAS_NODATA, _DECLARED, _GIVEN, _PER_BAND = 0x10, 0x20, 0x40, 0x80
_SINGLE = struct.Struct("<f")


@dataclass(frozen=True, eq=False)
class Sections:
    units: Units | None = None
    missing: Booleans | None = None
    appearance: Appearance = field(default_factory=Appearance)

    @classmethod
    def of(cls, picture: Picture) -> Sections:
        """Those of `picture`, to the precision of the file."""
        appearance = picture.appearance
        if appearance.dpi is not None:
            across, down = (float(np.float32(x)) for x in appearance.dpi)
            appearance = replace(appearance, dpi=(across, down))
        return cls(picture.units, picture.missing, appearance)

    @property
    def version(self) -> int:
        """The oldest format version that can hold them."""
        if not self.packed:
            return 1
        new_marker = self.units is not None and (self.units.given or self.units.per_band)
        return 3 if new_marker or Reader(self.packed).varint() >= _GAPS_BY_BAND else 2

    def full_shape(self, framed: tuple[int, int, int]) -> tuple[int, int, int]:
        """The image's shape, given the frame's."""
        bands = self.appearance.bands
        return framed if bands is None else (*framed[:2], bands.count)

    def applied_to(self, picture: Picture) -> Picture:
        return replace(picture, units=self.units, missing=self.missing, appearance=self.appearance)

    def describe(self) -> dict[str, Any]:
        """The facts that `info` shows, of the sections that are present."""
        units, missing, look = self.units, self.missing, self.appearance
        facts = {
            "type": units and units.dtype.name,
            "range": units and [units.offset, units.offset + units.span],
            "nodata": None if units is None or units.nodata is None else str(units.nodata),
            "gaps": None if missing is None else int(np.count_nonzero(missing.any(axis=2))),
            "missing_samples": int(np.count_nonzero(missing)) if self._gaps_differ else None,
            "profile_bytes": look.profile and len(look.profile),
            "gamma": look.gamma and look.gamma / 1e5,
            "dpi": look.dpi and [float(f"{x:.5g}") for x in look.dpi],
            "geotiff_tags": look.geotiff and [code for code, _ in look.geotiff],
        }
        return {name: fact for name, fact in facts.items() if fact is not None}

    @property
    def _gaps_differ(self) -> bool:
        return self.missing is not None and len(equal_bands(self.missing)) > 1

    @cached_property
    def packed(self) -> bytes:
        """Nothing, if there is nothing to say."""
        look, parts = self.appearance, {}
        if self.units is not None:
            parts[_UNITS] = _pack_units(self.units)
        if self.missing is not None:
            from fem_inpaint.bitstream.gap_map import pack, pack_bands

            if self._gaps_differ:
                parts |= {_GAPS: _with_length(pack_bands(self.missing)), _GAPS_BY_BAND: b""}
            else:
                parts[_GAPS] = _with_length(pack(self.missing[..., 0]))
        if look.profile is not None:
            parts[_PROFILE] = _deflated(look.profile)
        if look.gamma is not None:
            parts[_GAMMA] = varint(look.gamma)
        if look.chromaticities is not None:
            parts[_CHROMATICITIES] = b"".join(map(varint, look.chromaticities))
        if look.dpi is not None:
            parts[_DPI] = _SINGLE.pack(look.dpi[0])
            if look.dpi[1] != look.dpi[0]:
                parts[_DPI_DOWN] = _SINGLE.pack(look.dpi[1])
        if (bands := look.bands) is not None:
            parts[_BANDS] = varint(2 * bands.count + bands.rgb) + varint(bands.alpha or 0)
        if look.geotiff is not None:
            tags = (varint(code) + _with_length(data) for code, data in look.geotiff)
            parts[_GEOTIFF] = _deflated(b"".join(tags))
        return varint(sum(parts)) + b"".join(parts.values()) if parts else b""

    @classmethod
    def unpack(cls, reader: Reader, shape: tuple[int, int, int]) -> Sections:
        present = reader.varint()
        orphans = any(present & bit and not present & needed for bit, needed in _NEEDS.items())
        if not 0 < present < 2 * _GEOTIFF or orphans:
            raise damaged("its list of sections is impossible")
        units = _unpack_units(reader) if present & _UNITS else None
        gaps = reader.take(reader.varint()) if present & _GAPS else None
        profile = _inflated(reader, "colour profile") if present & _PROFILE else None
        gamma = _word(reader, least=1) if present & _GAMMA else None
        points = tuple(_word(reader) for _ in range(8)) if present & _CHROMATICITIES else None
        dpi = None
        if present & _DPI:
            across = _dpi(reader)
            dpi = (across, _dpi(reader) if present & _DPI_DOWN else across)
        bands = _bands(reader, shape) if present & _BANDS else None
        geotiff = _geotiff(_inflated(reader, "georeferencing")) if present & _GEOTIFF else None
        sections = cls(units, None, Appearance(profile, gamma, points, dpi, bands, geotiff))
        shape = sections.full_shape(shape)
        colours = sections.appearance.colour_channels(shape[2])
        if profile is not None and not is_valid(profile, colours):
            raise damaged("its colour profile is impossible")
        if units is None or gaps is None:
            return sections
        if units.nodata is None and units.dtype.kind != "f":
            raise damaged("it has gaps, but no sample to mark them")
        return replace(sections, missing=_missing(gaps, shape, bool(present & _GAPS_BY_BAND)))


def _with_length(data: bytes) -> bytes:
    return varint(len(data)) + data


def _deflated(data: bytes) -> bytes:
    return _with_length(zlib.compress(data, 9, wbits=-15))


def _inflated(reader: Reader, subject: str) -> bytes:
    stream = zlib.decompressobj(wbits=-15)
    try:
        data = stream.decompress(reader.take(reader.varint()), LONGEST_PROFILE + 1)
    except zlib.error:
        data = b""
    if not data or not stream.eof or stream.unused_data:
        raise damaged(f"its {subject} is impossible")
    return data


def _pack_units(units: Units) -> bytes:
    code, marker = _TYPES.index(units.dtype.str[1:]), b""
    if units.nodata is not None:
        code |= _HAS_NODATA | _DECLARED * units.declared
        code |= _GIVEN * units.given | _PER_BAND * units.per_band
        marker = np.array(units.nodata, units.dtype.newbyteorder("<")).tobytes()
    return bytes([code]) + double(units.offset) + double(units.span) + marker


def _unpack_units(reader: Reader) -> Units:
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


def _missing(data: bytes, shape: tuple[int, int, int], by_band: bool) -> Booleans:
    from fem_inpaint.bitstream.gap_map import unpack, unpack_bands

    if by_band:
        return unpack_bands(data, shape)
    return np.broadcast_to(unpack(data, shape[:2])[..., None], shape)


def _bands(reader: Reader, shape: tuple[int, int, int]) -> Bands:
    (count, rgb), alpha = divmod(reader.varint(), 2), reader.varint()
    colours = 3 if rgb else 1
    fits = colours < count <= MOST_BANDS and min(count, 4) == shape[2]
    if not fits or (alpha and not colours <= alpha < count):
        raise damaged("its bands are impossible")
    check_memory(shape[0] * shape[1] * count, f"a raster of {count} bands")
    return Bands(count, bool(rgb), alpha or None)


def _geotiff(data: bytes) -> tuple[tuple[int, bytes], ...]:
    reader, tags = Reader(data), {}
    while reader.position < len(data):
        code, values = reader.varint(), reader.take(reader.varint())
        is_next = code in GEOTIFF_TAGS and code > max(tags, default=0)
        if not (is_next and values) or len(values) % np.dtype(GEOTIFF_TAGS[code]).itemsize:
            raise damaged("its georeferencing is impossible")
        tags[code] = values
    return tuple(tags.items())


def _word(reader: Reader, least: int = 0) -> int:
    number = reader.varint()
    if not least <= number < 2**32:
        raise damaged("its gamma or its primaries are out of range")
    return number


def _dpi(reader: Reader) -> float:
    (dpi,) = _SINGLE.unpack(reader.take(_SINGLE.size))
    if not 0 < dpi < math.inf:
        raise damaged("its resolution is out of range")
    return dpi
