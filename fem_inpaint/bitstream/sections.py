"""The metadata that a file holds beside its payload: units, gaps and appearance.

docs/format/sections.md specifies them.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_inpaint.bitstream import section_contents as contents
from fem_inpaint.bitstream.binary import Reader, damaged, varint
from fem_inpaint.io.image.appearance import GEOTIFF_TAGS, Appearance
from fem_inpaint.io.image.channels import equal_bands
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.profiles import is_valid
from fem_inpaint.io.image.units import Units
from fem_inpaint.runtime.arrays import Booleans

_UNITS, _GAPS, _PROFILE, _GAMMA, _CHROMATICITIES, _DPI, _DPI_DOWN = (1 << bit for bit in range(7))
_GAPS_BY_BAND, _BANDS, _GEOTIFF, _VOLUME, _DESCRIPTION = (1 << bit for bit in range(7, 12))
_NEEDS = {_GAPS: _UNITS, _DPI_DOWN: _DPI, _GAPS_BY_BAND: _GAPS, _VOLUME: _UNITS}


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
        by_band = self._gaps_differ
        facts = {
            "type": units and units.dtype.name,
            "range": units and [units.offset, units.offset + units.span],
            "nodata": None if units is None or units.nodata is None else str(units.nodata),
            "gaps": None if missing is None else int(np.count_nonzero(missing.any(axis=2))),
            "missing_samples": int(missing.sum()) if missing is not None and by_band else None,
            "profile_bytes": look.profile and len(look.profile),
            "gamma": look.gamma and look.gamma / 1e5,
            "dpi": look.dpi and [float(f"{x:.5g}") for x in look.dpi],
            "geotiff_tags": look.geotiff and [code for code, _ in look.geotiff],
            "description_tags": look.description and [code for code, _ in look.description.tags],
            "spacing": look.volume and list(look.volume.spacing),
            "unit": (look.volume and look.volume.unit) or None,
            "nifti_bytes": look.volume and look.volume.nifti and len(look.volume.nifti),
        }
        return {name: fact for name, fact in facts.items() if fact is not None}

    @cached_property
    def _gaps_differ(self) -> bool:
        return self.missing is not None and len(equal_bands(self.missing)) > 1

    @cached_property
    def packed(self) -> bytes:
        """Nothing, if there is nothing to say."""
        look, parts = self.appearance, {}
        if self.units is not None:
            parts[_UNITS] = contents.pack_units(self.units)
        if self.missing is not None:
            from fem_inpaint.bitstream import gap_map

            maps = self.missing if self._gaps_differ else self.missing[..., :1]
            parts[_GAPS] = contents.with_length(gap_map.pack(maps))
        if self._gaps_differ:
            parts[_GAPS_BY_BAND] = b""
        if look.profile is not None:
            parts[_PROFILE] = contents.deflated(look.profile)
        if look.gamma is not None:
            parts[_GAMMA] = varint(look.gamma)
        if look.chromaticities is not None:
            parts[_CHROMATICITIES] = b"".join(map(varint, look.chromaticities))
        if look.dpi is not None:
            parts[_DPI] = contents.SINGLE.pack(look.dpi[0])
            if look.dpi[1] != look.dpi[0]:
                parts[_DPI_DOWN] = contents.SINGLE.pack(look.dpi[1])
        if (bands := look.bands) is not None:
            parts[_BANDS] = varint(2 * bands.count + bands.rgb) + varint(bands.alpha or 0)
        if look.geotiff is not None:
            parts[_GEOTIFF] = contents.pack_tags(look.geotiff)
        if look.volume is not None:
            parts[_VOLUME] = contents.pack_volume(look.volume)
        if look.description is not None:
            parts[_DESCRIPTION] = contents.pack_description(look.description)
        return varint(sum(parts)) + b"".join(parts.values()) if parts else b""

    @classmethod
    def unpack(cls, reader: Reader, shape: tuple[int, int, int]) -> Sections:
        present = reader.varint()
        orphans = any(present & bit and not present & needed for bit, needed in _NEEDS.items())
        if not 0 < present < 2 * _DESCRIPTION or orphans:
            raise damaged("its list of sections is impossible")
        units = contents.unpack_units(reader) if present & _UNITS else None
        gaps = reader.take(reader.varint()) if present & _GAPS else None
        profile = contents.inflated(reader, "colour profile") if present & _PROFILE else None
        gamma = contents.unpack_word(reader, least=1) if present & _GAMMA else None
        points = contents.unpack_chromaticities(reader) if present & _CHROMATICITIES else None
        dpi = None
        if present & _DPI:
            across = contents.unpack_dpi(reader)
            dpi = (across, contents.unpack_dpi(reader) if present & _DPI_DOWN else across)
        bands = contents.unpack_bands(reader, shape) if present & _BANDS else None
        geotiff = None
        if present & _GEOTIFF:
            geotiff = contents.unpack_tags(reader, GEOTIFF_TAGS, "georeferencing")
        volume = contents.unpack_volume(reader, shape) if present & _VOLUME else None
        description = contents.unpack_description(reader) if present & _DESCRIPTION else None
        look = Appearance(profile, gamma, points, dpi, bands, geotiff, volume, description)
        sections = cls(units, None, look)
        shape = sections.full_shape(shape)
        colours = sections.appearance.colour_channels(shape[2])
        if profile is not None and not is_valid(profile, colours):
            raise damaged("its colour profile is impossible")
        if units is None or gaps is None:
            return sections
        if units.nodata is None and units.dtype.kind != "f":
            raise damaged("it has gaps, but no sample to mark them")
        from fem_inpaint.bitstream import gap_map

        maps = gap_map.unpack(gaps, *shape[:2], shape[2] if present & _GAPS_BY_BAND else 1)
        return replace(sections, missing=np.broadcast_to(maps, shape))
