"""Detecting a mask that marks the hole in white, as OpenCV and scikit-image have it.

Such a mask keeps little of the image, but so does an encoder's, which must not be suspected.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fem_inpaint.io.image.fill import smooth_fill
from fem_inpaint.runtime.arrays import Booleans, Floats

_SPECK = 3  # Pixels. An encoder's mask has many such pieces, and a painted one hardly any.


def looks_inverted(samples: NDArray[Any], known: Booleans, filled: Floats) -> bool:
    """Whether the `known` pixels of (H, W, C) samples look like their damage, not their data.

    `filled` is what they give when inpainted, on any scale.
    """
    values = samples.astype(np.float64)
    values /= np.abs(values).max() or 1
    rest = values[~known]
    if not np.ptp(rest, axis=0).any():  # The rest has been blanked, so it is the hole.
        return False
    if _is_paint(values, known):
        return True
    if not _is_strokes(known) or _explains(filled[~known], rest):
        return False
    return not _follows_curvature(values, known)


def _is_paint(values: Floats, known: Booleans) -> bool:
    """Whether what is kept is one colour that stands out, or strokes of it with a margin."""
    kept, rest, near = values[known], values[~known], 0.02 * float(np.ptp(values))
    probes, counts = np.unique(kept[:: len(kept) // 4096 + 1], axis=0, return_counts=True)
    paint = probes[counts.argmax()]
    if _share(kept, paint, near) > 0.95:
        rare = _share(rest, paint, near) < 0.5 and len(kept) > _SPECK
    else:
        common_here = _share(kept, paint, 0) > max(0.15, 20 * _share(rest, paint, 0))
        # On a plain ground, an encoder's mask of a drawing looks just like that.
        rare = common_here and _is_strokes(known) and _share(rest, np.median(rest, 0), near) < 0.5
    if not rare:
        return False
    beneath = smooth_fill(values, ~known)[known][(kept == paint).all(axis=1)]
    return _share(beneath, paint, 5 * near) < 0.5


def _share(values: Floats, colour: Floats, near: float) -> float:
    return float(np.mean(np.abs(values - colour).max(axis=1) <= near))


def _is_strokes(known: Booleans) -> bool:
    sizes = np.bincount(ndimage.label(known, np.ones((3, 3)))[0].ravel())[1:]
    return bool(sizes[sizes <= _SPECK].sum() < 0.1 * sizes.sum())


def _explains(filled: Floats, rest: Floats) -> bool:
    """Whether the fill resembles the pixels that it replaces."""
    a, b = filled - filled.mean(axis=0), rest - rest.mean(axis=0)
    return bool(np.sum(a * b) > 0.8 * np.linalg.norm(a) * np.linalg.norm(b))


def _follows_curvature(values: Floats, known: Booleans) -> bool:
    """Whether the mask lies where |Δf| is largest, as the paper's criteria put it."""
    curvature = sum(ndimage.laplace(channel) ** 2 for channel in np.moveaxis(values, 2, 0))
    threshold = np.quantile(curvature, max(1 - 2 * known.mean(), 0.5))
    return bool(np.mean(np.asarray(curvature)[known] > threshold) > 0.7)
