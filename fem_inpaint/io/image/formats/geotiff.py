"""GeoTIFF's tags. They pass through as they are, since no command moves a pixel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import TiffPage

from fem_inpaint.io.image.appearance import GEOTIFF_TAGS, Appearance

PALETTE = 320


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
    # A palette alone is only a way to store colours.
    return tuple(found) if any(code != PALETTE for code, _ in found) else None


def geotiff_tags(appearance: Appearance) -> list[tuple[Any, ...]]:
    """The tags but the palette, as tifffile's `extratags`."""
    tags: list[tuple[Any, ...]] = []
    for code, data in appearance.geotiff or ():
        if (kind := GEOTIFF_TAGS[code]) == "B":
            tags.append((code, "s", 0, data, True))
        elif code != PALETTE:
            values = np.frombuffer(data, f"<{kind}").tolist()
            tags.append((code, kind, len(values), values, True))
    return tags


def palette_for(samples: NDArray[Any], appearance: Appearance) -> NDArray[Any] | None:
    """The source's palette as tifffile's `colormap`, if the samples are still its classes."""
    entries = np.frombuffer(dict(appearance.geotiff or ()).get(PALETTE, b""), "<u2")
    classes = samples.shape[2] == 1 and samples.dtype.kind == "u"
    return entries.reshape(3, -1) if classes and len(entries) == 3 * 256**samples.itemsize else None
