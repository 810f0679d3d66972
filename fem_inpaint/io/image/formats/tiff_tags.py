"""The tags that pass through as they are: GeoTIFF's, and those of a `Description`."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import TiffPage

from fem_inpaint.io.image.appearance import GEOTIFF_TAGS, LONGEST_PROFILE
from fem_inpaint.io.image.description import (
    DESCRIPTION_TAGS,
    EXTRA_SAMPLES,
    IMAGEJ_BLOCK,
    NODATA,
    PALETTE,
    PHOTOMETRIC,
    TEXT,
    Description,
    Tags,
)
from fem_inpaint.io.image.formats import ome
from fem_inpaint.io.image.formats.exif import ACROSS, DOWN, UNIT
from fem_inpaint.io.image.messages import warn
from fem_inpaint.runtime.errors import InputError

_KINDS = GEOTIFF_TAGS | DESCRIPTION_TAGS
_INDEXED = 3  # The photometric interpretation


def read_geotiff(page: TiffPage) -> Tags | None:
    tags = _read(page, GEOTIFF_TAGS)
    # A palette alone is only a way to store colours.
    return tuple(tags.items()) if tags.keys() - {PALETTE} else None


def describing_tags(page: TiffPage, *, text: bool) -> dict[int, bytes]:
    """Those of a `Description`, with ImageDescription if it is `text` to keep."""
    tags = _read(page, DESCRIPTION_TAGS)
    if not text:
        tags.pop(TEXT, None)
    if not math.isnan(stated_nodata(page) or 0):
        tags.pop(NODATA, None)
    return tags


def stated_nodata(page: TiffPage) -> float | None:
    """The number in GDAL's tag, which is text, at times with a decimal comma."""
    text = str(page.tags.valueof(NODATA)).strip().replace(",", ".")
    try:
        return int(text) if text.lstrip("-").isdecimal() else float(text)
    except ValueError:
        return None


def nodata_tag(nodata: float | None) -> dict[int, bytes]:
    return {} if nodata is None else {NODATA: repr(nodata).removesuffix(".0").encode()}


def described(
    voxels: NDArray[Any], description: Description | None
) -> tuple[NDArray[Any] | None, dict[int, bytes]]:
    """The source's pages and tags for (D, H, W, C) samples, if its description still fits."""
    if description is None:
        return None, {}
    pages, tags = description.pages(voxels), dict(description.tags)
    if pages is not None and ome.is_ome(tags.get(TEXT, b"")):
        tags[TEXT] = ome.for_one_file(tags[TEXT], len(pages))
    if pages is not None and tags.get(TEXT) != b"":
        return pages, tags
    if description.name:
        hint = "" if description.dtype else "; --units (units=True) keeps the samples' scale"
        warn(f"{description.name} is of other samples than the output's, and is left out{hint}")
    return None, {}


def write_options(tags: dict[int, bytes], dtype: np.dtype[Any]) -> dict[str, Any]:
    """The keywords with which tifffile writes `tags`."""
    rest = {code: np.frombuffer(data, f"<{_KINDS[code]}") for code, data in tags.items()}
    options: dict[str, Any] = {}
    if PHOTOMETRIC in rest:
        options["photometric"] = int(rest.pop(PHOTOMETRIC)[0])
    if EXTRA_SAMPLES in rest:
        options["extrasamples"] = rest.pop(EXTRA_SAMPLES).tolist()
    if TEXT in rest:
        options["description"] = rest.pop(TEXT).tobytes().rstrip(b"\0")
    # ImageJ also gives a palette to grey samples. That one is written like any other tag.
    if PALETTE in rest and options.setdefault("photometric", _INDEXED) == _INDEXED:
        # Indices of under 8 bits are written as bytes, which need a full palette.
        entries, count = rest.pop(PALETTE).reshape(3, -1), 2**8 if dtype.itemsize == 1 else 2**16
        options["colormap"] = np.pad(entries, [(0, 0), (0, count)])[:, :count]
    *fractions, unit = (rest.pop(code, np.empty(0)).tolist() for code in (ACROSS, DOWN, UNIT))
    if all(len(fraction) == 2 and all(fraction) for fraction in fractions):
        options["resolution"] = tuple(map(tuple, fractions))
        options["resolutionunit"] = unit[0] if unit in ([1], [3]) else 2
    options["extratags"] = [_extratag(code, values) for code, values in rest.items()]
    return options


def byte_order(tags: dict[int, bytes]) -> str:
    """ImageJ's block of metadata has the byte order of its file, which its start shows."""
    return ">" if tags.get(IMAGEJ_BLOCK, b"").startswith(b"IJIJ") else "<"


def _extratag(code: int, values: NDArray[Any]) -> tuple[Any, ...]:
    if _KINDS[code] != "B":
        return code, _KINDS[code], len(values), values.tolist(), True
    return code, "B" if code == IMAGEJ_BLOCK else "s", len(values), values.tobytes(), True


def _read(page: TiffPage, kinds: dict[int, str]) -> dict[int, bytes]:
    found = {}
    for code, kind in kinds.items():
        if (tag := page.tags.get(code)) is not None and tag.count:
            if kind == "B":
                # tifffile strips and decodes text, but GeoKeys point at its bytes.
                page.parent.filehandle.seek(tag.valueoffset)
                found[code] = page.parent.filehandle.read(tag.count)
            else:
                found[code] = np.asarray(tag.value).astype(f"<{kind}").tobytes()
    if sum(map(len, found.values())) > LONGEST_PROFILE - 1024:  # The rest is for their codes.
        raise InputError(f"the TIFF file's metadata take more than {LONGEST_PROFILE >> 20} MiB")
    return found
