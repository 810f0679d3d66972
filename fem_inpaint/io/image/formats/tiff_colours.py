"""What the stored samples of a TIFF page mean: colours, alpha and further bands."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import EXTRASAMPLE, PHOTOMETRIC, TiffPage

from fem_inpaint.io.image.appearance import Bands
from fem_inpaint.io.image.formats.conversions import cmyk_to_rgb, ycbcr_to_rgb
from fem_inpaint.io.image.raster import rounded_like
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.errors import InputError

COLOUR_SAMPLES: dict[int, int] = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.MASK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
_INK_SET, _COEFFICIENTS, _BLACK_AND_WHITE = 332, 529, 532


def check_colours(page: TiffPage) -> None:
    """Refuse a colour space that `interpret` does not know."""
    name = None
    if page.photometric not in COLOUR_SAMPLES:
        name = getattr(page.photometric, "name", page.photometric)
    elif page.photometric == PHOTOMETRIC.SEPARATED and page.tags.valueof(_INK_SET, 1) != 1:
        name = "of other inks than CMYK"
    elif holds_ycbcr(page):
        red = page.tags.valueof(_COEFFICIENTS, (299, 1000))
        if abs(red[0] / red[1] - 0.299) > 1e-3 or page.tags.valueof(_BLACK_AND_WHITE, (0,))[0]:
            name = "YCbCr, other than full-range BT.601,"
    if name is not None:
        raise InputError(f"the TIFF colour space {name} is not supported; save it as RGB or grey")
    if page.samplesperpixel < COLOUR_SAMPLES[page.photometric]:
        raise InputError("the TIFF file is damaged: it has too few samples for its colour space")


def holds_ycbcr(page: TiffPage) -> bool:
    """Whether the decoded samples are YCbCr. JPEG's decoder converts them if interleaved."""
    converted = page.compression in _JPEG_COMPRESSIONS and page.shaped[4] == 3
    return page.photometric == PHOTOMETRIC.YCBCR and not converted


def interpret(
    page: TiffPage, samples: NDArray[Any], profile: bytes | None, palette: Any
) -> tuple[NDArray[Any], int | None, Bands | None]:
    """Grey or RGB and the other bands; the value of white, if declared; and what the bands are."""
    declared = _declared_white(page)
    white = declared or (1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max)
    if samples.dtype.kind == "b":
        samples = samples.astype(np.uint8)
    count = COLOUR_SAMPLES[page.photometric]
    colour, extras = samples[..., :count], samples[..., count:]
    index, premultiplied = _alpha(page, extras.shape[2])
    if premultiplied:
        alpha = extras[..., index, None]
        colour = rounded_like(colour, colour / np.where(alpha > 0, alpha / white, 1), white)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        colour = white - colour
    elif page.photometric == PHOTOMETRIC.SEPARATED:
        colour = cmyk_to_rgb(colour, white, profile)
    elif holds_ycbcr(page):
        colour = ycbcr_to_rgb(colour, white)
    elif page.photometric == PHOTOMETRIC.PALETTE:
        colour = _looked_up(colour[..., 0], palette)
        declared = int(np.iinfo(colour.dtype).max)
        extras = rounded_like(colour, extras * (declared / white), declared)
    samples, count = np.concatenate([colour, extras], axis=2), colour.shape[2]
    bands = Bands(samples.shape[2], count == 3, None if index is None else count + index)
    return samples, declared, bands if extras.shape[2] > (index is not None) else None


def _declared_white(page: TiffPage) -> int | None:
    bits: Any = page.bitspersample
    if isinstance(bits, tuple):  # Such as 5-6-5, which tifffile widens to whole bytes.
        return 255
    return 2**bits - 1 if page.sampleformat == 1 and bits <= 24 else None


def _alpha(page: TiffPage, extras: int) -> tuple[int | None, bool]:
    """Which of the extra samples is alpha, and whether it is premultiplied."""
    kinds = tuple(page.extrasamples)[:extras] or (EXTRASAMPLE.UNASSALPHA,) * (extras == 1)
    index = next((i for i, kind in enumerate(kinds) if kind != EXTRASAMPLE.UNSPECIFIED), None)
    return index, index is not None and kinds[index] == EXTRASAMPLE.ASSOCALPHA


def clipping(page: TiffPage, samples: NDArray[Any]) -> str | None:
    """What dividing by premultiplied alpha loses, as it does if that is really one more band."""
    count = COLOUR_SAMPLES[page.photometric]
    index, premultiplied = _alpha(page, samples.shape[2] - count)
    if premultiplied and (samples[..., :count] > samples[..., count:][..., index, None]).any():
        return "colours that exceed their premultiplied alpha are clipped"
    return None


def _looked_up(indices: Integers, palette: Any) -> Integers:
    """The colours of `indices`. Entries have 16 bits, to which 8 are widened by 1, 256 or 257."""
    if np.ndim(palette) != 2 or indices.dtype.kind != "u" or indices.max() >= len(palette[0]):
        raise InputError("the TIFF file is damaged: its palette does not fit its samples")
    entries = np.asarray(palette, dtype=np.uint16).T
    for factor in (1, 256, 257):
        if not (entries % factor).any() and entries.max() // factor <= 255:
            return (entries // factor).astype(np.uint8)[indices]
    return entries[indices]
