"""The metadata that a file holds beside its payload: units, gaps, colours and resolution.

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
from fem_inpaint.io.image.appearance import LONGEST_PROFILE, Appearance
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.profiles import is_valid
from fem_inpaint.io.image.units import Units
from fem_inpaint.runtime.arrays import Booleans

_UNITS, _GAPS, _PROFILE, _GAMMA, _CHROMATICITIES, _DPI, _DPI_DOWN = (1 << bit for bit in range(7))
_TYPES = ("u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8")
_HAS_NODATA, _DECLARED = 0x10, 0x20
_SINGLE = struct.Struct("<f")


@dataclass(frozen=True, eq=False)
class Sections:
    units: Units | None = None
    gaps: Booleans | None = None
    appearance: Appearance = field(default_factory=Appearance)

    @classmethod
    def of(cls, picture: Picture) -> Sections:
        """Those of `picture`, to the precision of the file."""
        appearance = picture.appearance
        if appearance.dpi is not None:
            across, down = (float(np.float32(x)) for x in appearance.dpi)
            appearance = replace(appearance, dpi=(across, down))
        return cls(picture.units, picture.gaps, appearance)

    def applied_to(self, picture: Picture) -> Picture:
        return replace(picture, units=self.units, gaps=self.gaps, appearance=self.appearance)

    def describe(self) -> dict[str, Any]:
        """The facts that `info` shows, of the sections that are present."""
        units, look = self.units, self.appearance
        facts = {
            "type": units and units.dtype.name,
            "range": units and [units.offset, units.offset + units.span],
            "nodata": None if units is None or units.nodata is None else str(units.nodata),
            "gaps": None if self.gaps is None else int(np.count_nonzero(self.gaps)),
            "profile_bytes": look.profile and len(look.profile),
            "gamma": look.gamma and look.gamma / 1e5,
            "dpi": look.dpi and [float(f"{x:.5g}") for x in look.dpi],
        }
        return {name: fact for name, fact in facts.items() if fact is not None}

    @cached_property
    def packed(self) -> bytes:
        """Nothing, if there is nothing to say."""
        look, parts = self.appearance, {}
        if self.units is not None:
            parts[_UNITS] = _pack_units(self.units)
        if self.gaps is not None:
            from fem_inpaint.bitstream.gap_map import pack

            parts[_GAPS] = _with_length(pack(self.gaps))
        if look.profile is not None:
            parts[_PROFILE] = _with_length(zlib.compress(look.profile, 9, wbits=-15))
        if look.gamma is not None:
            parts[_GAMMA] = varint(look.gamma)
        if look.chromaticities is not None:
            parts[_CHROMATICITIES] = b"".join(map(varint, look.chromaticities))
        if look.dpi is not None:
            parts[_DPI] = _SINGLE.pack(look.dpi[0])
            if look.dpi[1] != look.dpi[0]:
                parts[_DPI_DOWN] = _SINGLE.pack(look.dpi[1])
        return bytes([sum(parts)]) + b"".join(parts.values()) if parts else b""

    @classmethod
    def unpack(cls, reader: Reader, shape: tuple[int, int, int]) -> Sections:
        present = reader.byte()
        orphans = present & (_GAPS | _DPI_DOWN) & ~(present << 1)
        if not 0 < present < 2 * _DPI_DOWN or orphans:
            raise damaged("its list of sections is impossible")
        units = _unpack_units(reader) if present & _UNITS else None
        gaps = None
        if units is not None and present & _GAPS:
            if units.nodata is None and units.dtype.kind != "f":
                raise damaged("it has gaps, but no sample to mark them")
            from fem_inpaint.bitstream.gap_map import unpack

            gaps = unpack(reader.take(reader.varint()), shape[:2])
        profile = _profile(reader.take(reader.varint()), shape[2]) if present & _PROFILE else None
        gamma = _word(reader, least=1) if present & _GAMMA else None
        points = tuple(_word(reader) for _ in range(8)) if present & _CHROMATICITIES else None
        dpi = None
        if present & _DPI:
            across = _dpi(reader)
            dpi = (across, _dpi(reader) if present & _DPI_DOWN else across)
        return cls(units, gaps, Appearance(profile, gamma, points, dpi))


def _with_length(data: bytes) -> bytes:
    return varint(len(data)) + data


def _pack_units(units: Units) -> bytes:
    code, marker = _TYPES.index(units.dtype.str[1:]), b""
    if units.nodata is not None:
        code |= _HAS_NODATA | _DECLARED * units.declared
        marker = np.array(units.nodata, units.dtype.newbyteorder("<")).tobytes()
    return bytes([code]) + double(units.offset) + double(units.span) + marker


def _unpack_units(reader: Reader) -> Units:
    flags, index = divmod(reader.byte(), _HAS_NODATA)
    offset, span = reader.double(-math.inf, math.inf), reader.double(-math.inf, math.inf)
    if index >= len(_TYPES) or flags not in (0, 1, 3) or span <= 0:
        raise damaged("its units are impossible")
    dtype, nodata = np.dtype(_TYPES[index]), None
    if flags:
        nodata = np.frombuffer(reader.take(dtype.itemsize), dtype.newbyteorder("<")).item()
    if not math.isfinite(offset + span) or (nodata is not None and math.isnan(nodata)):
        raise damaged("its units are impossible")
    return Units(offset, span, dtype, nodata, declared=flags == 3)


def _profile(deflated: bytes, channels: int) -> bytes:
    stream = zlib.decompressobj(wbits=-15)
    try:
        profile = stream.decompress(deflated, LONGEST_PROFILE + 1)
    except zlib.error:
        profile = b""
    if not stream.eof or stream.unused_data or not is_valid(profile, 3 if channels >= 3 else 1):
        raise damaged("its colour profile is impossible")
    return profile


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
