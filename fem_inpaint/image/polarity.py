"""Noticing a mask that marks the hole in white, as OpenCV and scikit-image have it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fem_inpaint.image.channels import colours
from fem_inpaint.image.fill import smooth_fill
from fem_inpaint.runtime.arrays import Booleans, Floats

_SPECK = 3  # Pixels. An encoder's mask has many such pieces, and a painted one hardly any.


def looks_inverted(samples: NDArray[Any], known: Booleans, gaps: Booleans | None) -> bool:
    """Whether the few `known` pixels of an (H, W, C) image look like its damage, not its data."""
    if gaps is not None:
        return bool(2 * np.count_nonzero(gaps & known) > np.count_nonzero(gaps))
    values = colours(samples).astype(np.float64)
    values /= np.abs(values).max() or 1
    kept, rest = values[known], values[~known]
    if not np.ptp(rest, axis=0).any():  # The rest has been blanked, so it is the hole.
        return False
    if _is_one_paint(kept, rest):
        return True
    return _is_painted(known) and not _explains(values, known)


def _is_one_paint(kept: Floats, rest: Floats) -> bool:
    """Whether nearly all that is kept has one colour, which is rare elsewhere."""
    paint, near = np.median(kept, axis=0), 0.05 * max(np.ptp(kept), np.ptp(rest))
    shares = [np.mean(np.abs(x - paint).max(axis=1) <= near) for x in (kept, rest)]
    return bool(shares[0] > 0.95 and shares[1] < 0.5 and len(kept) > _SPECK)


def _is_painted(known: Booleans) -> bool:
    """Whether the mask is strokes and blobs, and not points."""
    sizes = np.bincount(ndimage.label(known, np.ones((3, 3)))[0].ravel())[1:]
    return bool(np.mean(sizes <= _SPECK) < 0.1)


def _explains(values: Floats, known: Booleans) -> bool:
    """Whether a fill from the known pixels accounts for most of the others' variance."""
    error = np.square(smooth_fill(values, known) - values)[~known].mean()
    return bool(error < 0.5 * values.var(axis=(0, 1)).mean())
