"""Whether a picture has impulses.

Scenes and other noise have peaks too, but the higher they are the fewer. Impulses show as more
peaks at the very top than on the way there. Only peaks on a smooth background count, and not on
a perfectly flat one: a dot in a drawing is meant to be there.
"""

import numpy as np

from fem_inpaint.noise.impulses.background import Background
from fem_inpaint.noise.impulses.peaks import Peaks
from fem_inpaint.runtime.arrays import Booleans, Floats

_FEWEST = 8
_HOT = 3.5
"""The jump of a hot pixel, in units of the spread of its neighbours."""
_LEAST_SMOOTH = 0.05  # A picture with a smaller smooth share is a drawing.
_PAPER = 0.25  # An end of the range that has this share of the samples is the paper's colour.
_BLOCKS = 4


def has_salt_or_pepper(both: list[Peaks], background: Background, samples: int) -> bool:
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


def has_hot_pixels(peaks: Peaks, background: Background, salted: bool) -> bool:
    """Whether many high peaks lack a halo. A lens spreads even a star over its neighbours."""
    heights = _heights(peaks, background) * ((peaks.spread > 0) & ~(peaks.saturated & salted))
    high, raised = heights > _HOT, (heights > 1.9) & (peaks.halo < peaks.jump / 8)
    if background.smooth_share <= _LEAST_SMOOTH or high.sum() < 0.6 * raised.sum() + _FEWEST:
        return False
    return bool(np.median(peaks.halo[high] / peaks.jump[high]) < 0.015)


def hot_pixels(peaks: Peaks, background: Background) -> Booleans:
    """The peaks, of any height, that neither noise nor a lens can have made."""
    no_halo = peaks.halo < peaks.jump / 20 + background.roughness / 2
    return no_halo & (_heights(peaks, background) > _HOT)


def are_scattered(holes: Booleans, hidden: Booleans, visible: Booleans | None) -> bool:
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
