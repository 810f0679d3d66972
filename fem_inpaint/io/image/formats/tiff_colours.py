"""What the stored samples of a TIFF page mean: colours, alpha and further bands."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import EXTRASAMPLE, PHOTOMETRIC, TiffPage

from fem_inpaint.io.image.appearance import Appearance, Bands
from fem_inpaint.io.image.profiles import CMYK_LOSS, cmyk_to_rgb
from fem_inpaint.io.image.raster import Raster, rounded_like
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


def interpret(page: TiffPage, samples: NDArray[Any], profile: bytes | None, palette: Any) -> Raster:
    """Grey or RGB and the other bands, with the `profile` if it still applies."""
    declared = _declared_white(page)
    white = declared or (1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max)
    if samples.dtype.kind == "b":
        samples = samples.astype(np.uint8)
    count = COLOUR_SAMPLES[page.photometric]
    colour, extras = samples[..., :count], samples[..., count:]
    kinds = tuple(page.extrasamples)[: extras.shape[2]]
    kinds = kinds or (EXTRASAMPLE.UNASSALPHA,) * (extras.shape[2] == 1)
    index = next((i for i, kind in enumerate(kinds) if kind != EXTRASAMPLE.UNSPECIFIED), None)
    loss = None
    if index is not None and kinds[index] == EXTRASAMPLE.ASSOCALPHA:
        alpha = extras[..., index, None]
        if (colour > alpha).any():  # As they do if that is really one more band.
            loss = "colours that exceed their premultiplied alpha are clipped"
        colour = rounded_like(colour, colour / np.where(alpha > 0, alpha / white, 1), white)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        colour = white - colour
    elif page.photometric == PHOTOMETRIC.SEPARATED:
        colour, profile, loss = cmyk_to_rgb(colour, white, profile), None, CMYK_LOSS
    elif holds_ycbcr(page):
        colour = _ycbcr_to_rgb(colour, white)
    elif page.photometric == PHOTOMETRIC.PALETTE:
        colour = _looked_up(colour[..., 0], palette)
        declared = int(np.iinfo(colour.dtype).max)
        extras = rounded_like(colour, extras * (declared / white), declared)
    samples, count = np.concatenate([colour, extras], axis=2), colour.shape[2]
    bands = Bands(samples.shape[2], count == 3, None if index is None else count + index)
    appearance = Appearance(profile, bands=bands if extras.shape[2] > (index is not None) else None)
    return Raster(samples, declared, appearance=appearance, loss=loss)


def _declared_white(page: TiffPage) -> int | None:
    bits: Any = page.bitspersample
    if isinstance(bits, tuple):  # Such as 5-6-5, which tifffile widens to whole bytes.
        return 255
    return 2**bits - 1 if page.sampleformat == 1 and bits <= 24 else None


def _looked_up(indices: Integers, palette: Any) -> Integers:
    """The colours of `indices`. Entries have 16 bits, to which 8 are widened by 1, 256 or 257."""
    if np.ndim(palette) != 2 or indices.dtype.kind != "u" or indices.max() >= len(palette[0]):
        raise InputError("the TIFF file is damaged: its palette does not fit its samples")
    entries = np.asarray(palette, dtype=np.uint16).T
    for factor in (1, 256, 257):
        if not (entries % factor).any() and entries.max() // factor <= 255:
            return (entries // factor).astype(np.uint8)[indices]
    return entries[indices]


def _ycbcr_to_rgb(samples: NDArray[Any], white: int) -> NDArray[Any]:
    """Full-range ITU-R BT.601, which is the default of TIFF."""
    middle = (white + 1) / 2
    matrix = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]])
    return rounded_like(samples, (samples - np.array([0, middle, middle])) @ matrix.T, white)
