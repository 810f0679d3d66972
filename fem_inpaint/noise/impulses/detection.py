"""Finding the impulses of a picture.

Scenes and other noise have peaks too, but the higher they are the fewer. Impulses show as more
peaks at the very top than on the way there. Only peaks on a smooth background count, and not on
a perfectly flat one: a dot in a drawing is meant to be there.
"""

import numpy as np

from fem_inpaint.noise.denoiser import planes
from fem_inpaint.noise.impulses.peaks import Background, Peaks
from fem_inpaint.noise.impulses.salt import find_salt
from fem_inpaint.noise.scaled_image import ScaledImage
from fem_inpaint.runtime.arrays import Booleans, Floats

_MOST_SAMPLES = 3_000_000
_STRIP = 32

_FEWEST = 8
_HOT, _RAISED = 3.5, 1.9
"""The jumps of a hot pixel and of the least peak that counts, over the spread of its neighbours."""
_LEAST_SMOOTH = 0.05  # A picture with a smaller smooth share is a drawing.
_PAPER = 0.25  # An end of the range that has this share of the samples is the paper's colour.
_BLOCKS = 4


def find_impulses(image: ScaledImage, *, force: bool = False) -> Booleans | None:
    """(C, H, W), true at impulses; None if there are none. `force` asks for no evidence."""
    values = image.values
    low, high = (float(np.float32(end)) for end in (values.min(), values.max()))
    if min(values.shape[:2]) < 3 or low == high:
        return None
    sample = planes(_strips(values))
    background = Background.of(sample, low, high)
    ends = ((1, low, high), (-1, -high, -low))  # Pepper is the salt of the negative.
    least = min(_RAISED * background.roughness, background.contrast / 10)
    peaks = [Peaks.of(sign * sample, bottom, top, least) for sign, bottom, top in ends]
    salted = force or _has_salt_or_pepper(peaks, background, sample.size)
    faulty = [force or _has_hot_pixels(found, background, salted) for found in peaks]
    if not salted and not any(faulty):
        return None
    x = planes(values)
    holes = np.zeros(x.shape, bool)
    for (sign, bottom, top), is_faulty in zip(ends, faulty, strict=True):
        if salted:
            holes |= find_salt(sign * x, bottom, top, background.contrast)
        if is_faulty:
            found = Peaks.of(sign * x, bottom, top, background.roughness)
            holes[found.where] |= _hot_pixels(found, background)
    if image.visible is not None:
        holes &= image.visible
    if not holes.any() or holes.all(axis=(1, 2)).any():
        return None
    # Salt cannot show on white, nor pepper on black.
    hidden = np.zeros_like(holes)
    for at_end in (x == low, x == high):
        if (holes & at_end).sum() > holes.sum() / 4:
            hidden |= at_end
    return holes if force or _are_scattered(holes, hidden, image.visible) else None


def _strips(values: Floats) -> Floats:
    """The picture, or evenly spaced strips of it if it is large."""
    values = values[:, : _MOST_SAMPLES // _STRIP]
    every = -(-values.size // _MOST_SAMPLES)
    return values if every == 1 else values[np.arange(len(values)) // _STRIP % every == 0]


def _has_salt_or_pepper(both: list[Peaks], background: Background, samples: int) -> bool:
    """Whether the maxima or the minima of so many `samples` pile up at the end of the range."""
    # A drawing may have dots, but hardly both black and white ones all over a third colour.
    dots = min((peaks.saturated & (peaks.spread == 0)).sum() for peaks in both)
    if dots > samples / 1000 + _FEWEST:
        return True
    smooth = background.smooth_share > _LEAST_SMOOTH
    piled = [smooth and _pile_up(peaks, background) for peaks in both]
    # The paper of a drawing shows between its lines, in specks of its own colour.
    return all(piled) or any(
        p and share < _PAPER for p, share in zip(piled, background.clipped, strict=True)
    )


def _has_hot_pixels(peaks: Peaks, background: Background, salted: bool) -> bool:
    """Whether many high peaks lack a halo. A lens spreads even a star over its neighbours."""
    counted = (peaks.spread > 0) & ~(peaks.saturated & salted)
    heights = np.where(counted, _heights(peaks, background), 0)
    high, raised = heights > _HOT, (heights > _RAISED) & (peaks.halo < peaks.jump / 8)
    if background.smooth_share <= _LEAST_SMOOTH or high.sum() < 0.6 * raised.sum() + _FEWEST:
        return False
    return bool(np.median(peaks.halo[high] / peaks.jump[high]) < 0.015)


def _hot_pixels(peaks: Peaks, background: Background) -> Booleans:
    """The peaks, of any height, that neither noise nor a lens can have made."""
    no_halo = peaks.halo < peaks.jump / 20 + background.roughness / 2
    return no_halo & (_heights(peaks, background) > _HOT)


def _are_scattered(holes: Booleans, hidden: Booleans, visible: Booleans | None) -> bool:
    """Whether the (C, H, W) `holes` fall everywhere that they can, unlike a plot's markers."""
    exposed = ~hidden | holes
    if visible is not None:
        exposed &= visible
    found, possible = _by_block(holes), _by_block(exposed)
    expected = possible * found.sum() / possible.sum()
    lacking = found < expected / 5 - 1
    return bool(found.sum() >= _FEWEST and possible[lacking].sum() < possible.sum() / 4)


def _pile_up(peaks: Peaks, background: Background) -> bool:
    """Whether far more peaks reach the top than stop in the upper half of the way."""
    least_headroom = np.maximum(1.5 * peaks.spread, background.contrast / 5)
    usable = (peaks.spread > 0) & (peaks.headroom > least_headroom)
    short = ~peaks.saturated & (peaks.jump >= peaks.headroom / 2)
    return (usable & peaks.saturated).sum() >= 2 * (usable & short).sum() + _FEWEST


def _heights(peaks: Peaks, background: Background) -> Floats:
    return peaks.jump / np.maximum(peaks.spread, background.roughness)


def _by_block(marks: Booleans) -> Floats:
    strips = np.array_split(marks, _BLOCKS, axis=1)
    blocks = [block for strip in strips for block in np.array_split(strip, _BLOCKS, axis=2)]
    return np.array([np.count_nonzero(block) for block in blocks], float)
