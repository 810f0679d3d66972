"""GeoTIFF's tags. They pass through as they are, since no command moves a pixel."""

from typing import Any

import numpy as np
from tifffile import TiffPage

from fem_inpaint.io.image.appearance import GEOTIFF_TAGS, Appearance


def read_geotiff(page: TiffPage) -> tuple[tuple[int, bytes], ...] | None:
    """The tags of a page, as `Appearance` holds them."""
    found = []
    for code, kind in GEOTIFF_TAGS.items():
        if (tag := page.tags.get(code)) is not None and tag.count:
            if kind == "B":
                # tifffile strips and decodes text, but GeoKeys point at its bytes.
                page.parent.filehandle.seek(tag.valueoffset)
                data = page.parent.filehandle.read(tag.count)
            else:
                data = np.asarray(tag.value).astype(f"<{kind}").tobytes()
            found.append((code, data))
    return tuple(found) or None


def geotiff_tags(appearance: Appearance) -> list[tuple[Any, ...]]:
    """The tags as tifffile's `extratags`."""
    tags: list[tuple[Any, ...]] = []
    for code, data in appearance.geotiff or ():
        if (kind := GEOTIFF_TAGS[code]) == "B":
            tags.append((code, "s", 0, data, True))
        else:
            values = np.frombuffer(data, f"<{kind}").tolist()
            tags.append((code, kind, len(values), values, True))
    return tags
