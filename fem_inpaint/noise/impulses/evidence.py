"""Whether a picture has impulses.

Scenes and other noise have peaks too, but the higher they are the fewer. Impulses show as more
peaks at the very top than on the way there. Only peaks on smooth ground count, and not on
perfectly flat ground: a dot in a drawing is meant to be there.
"""

import numpy as np

from fem_inpaint.noise.impulses.ground import Ground
from fem_inpaint.noise.impulses.peaks import Peaks
from fem_inpaint.runtime.arrays import Booleans, Floats

_FEWEST = 8
_HOT = 3.5
"""The jump of a hot pixel, in units of the spread of its neighbours."""
_SHADED = 0.05
_PAPER = 0.25
_BLOCKS = 4


def has_salt_or_pepper(both: list[Peaks], ground: Ground, samples: int) -> bool:
    """From the peaks and the pits of so many samples."""
    # A drawing may have dots, but hardly both black and white ones all over a third colour.
    dots = min((peaks.saturated & (peaks.spread == 0)).sum() for peaks in both)
    if dots > samples / 1000 + _FEWEST:
        return True
    piled = [ground.shaded > _SHADED and _pile_up(peaks, ground) for peaks in both]
    # The paper of a drawing shows between its lines, in specks of its own colour.
    return all(piled) or any(
        p and share < _PAPER for p, share in zip(piled, ground.ends, strict=True)
    )


def has_hot_pixels(peaks: Peaks, ground: Ground, salted: bool) -> bool:
    """A lens spreads even a star over its neighbours; a faulty pixel has no such halo."""
    heights = _heights(peaks, ground) * ((peaks.spread > 0) & ~(peaks.saturated & salted))
    high, raised = heights > _HOT, (heights > 1.9) & (peaks.halo < peaks.jump / 8)
    if ground.shaded <= _SHADED or high.sum() < 0.6 * raised.sum() + _FEWEST:
        return False
    return bool(np.median(peaks.halo[high] / peaks.jump[high]) < 0.015)


def hot(peaks: Peaks, ground: Ground) -> Booleans:
    """The peaks, of any height, that neither noise nor a lens can have made."""
    return (_heights(peaks, ground) > _HOT) & (peaks.halo < peaks.jump / 20 + ground.roughness / 2)


def are_scattered(holes: Booleans, hidden: Booleans, visible: Booleans | None) -> bool:
    """Impulses fall everywhere, unlike the markers of a plot. All are (C, H, W) but `visible`."""
    exposed = ~hidden | holes
    if visible is not None:
        exposed &= visible
    found, chances = _by_block(holes), _by_block(exposed)
    expected = chances * found.sum() / chances.sum()
    starved = found < expected / 5 - 1
    return bool(found.sum() >= _FEWEST and chances[starved].sum() < chances.sum() / 4)


def _pile_up(peaks: Peaks, ground: Ground) -> bool:
    """Whether far more peaks reach the top than stop in the upper half of the way."""
    telling = (peaks.spread > 0) & (
        peaks.room > np.maximum(1.5 * peaks.spread, ground.contrast / 5)
    )
    short = ~peaks.saturated & (peaks.jump >= peaks.room / 2)
    return (telling & peaks.saturated).sum() >= 2 * (telling & short).sum() + _FEWEST


def _heights(peaks: Peaks, ground: Ground) -> Floats:
    return peaks.jump / np.maximum(peaks.spread, ground.roughness)


def _by_block(marks: Booleans) -> Floats:
    strips = np.array_split(marks, _BLOCKS, axis=1)
    blocks = [block for strip in strips for block in np.array_split(strip, _BLOCKS, axis=2)]
    return np.array([np.count_nonzero(block) for block in blocks], float)
