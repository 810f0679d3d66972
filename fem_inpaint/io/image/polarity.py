"""Detecting a mask that marks the hole in white, as OpenCV and scikit-image have it.

Such a mask keeps little of the image, but so does an encoder's, which must not be suspected.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fem_inpaint.io.image.fill import smooth_fill
from fem_inpaint.runtime.arrays import Booleans, Floats

_PROBES = 2**19  # Of a larger image, about so many pixels stand for those off the mask.
_SPECK = 3  # Pixels. An encoder's mask has many such pieces, and a painted one hardly any.


class Suspect:
    """A mask whose `known` pixels of (H, W, C) `samples` may be their damage, not their data."""

    def __init__(self, samples: NDArray[Any], known: Booleans) -> None:
        self._samples, self._known = samples, known
        self._scale = max(abs(float(samples.max())), abs(float(samples.min()))) or 1
        self._stride = known.size // _PROBES | 1
        rest = samples[~known]
        self._blanked = bool((rest == rest[0]).all())  # Then the rest is the hole.
        self._rest = rest[:: self._stride].astype(np.float64) / self._scale

    def is_paint(self) -> bool:
        """Whether what is kept is one colour that stands out, or strokes of it with a margin."""
        if self._blanked:
            return False
        samples, known, rest = self._samples, self._known, self._rest
        kept = samples[known].astype(np.float64) / self._scale
        near = 0.02 * (float(samples.max()) / self._scale - float(samples.min()) / self._scale)
        probes, counts = np.unique(kept[:: len(kept) // 4096 + 1], axis=0, return_counts=True)
        paint = probes[counts.argmax()]
        if _share(kept, paint, near) > 0.95:
            rare = _share(rest, paint, near) < 0.5 and len(kept) > _SPECK
        else:
            common_here = _share(kept, paint, 0) > max(0.15, 20 * _share(rest, paint, 0))
            # On a plain ground, an encoder's mask of a drawing looks just like that.
            rare = (
                common_here and self.is_strokes() and _share(rest, np.median(rest, 0), near) < 0.5
            )
        if not rare:
            return False
        beneath = smooth_fill(self._values(), ~known)[known][(kept == paint).all(axis=1)]
        return _share(beneath, paint, 5 * near) < 0.5

    def is_strokes(self) -> bool:
        """Whether the mask is made of large pieces, and there is something else to see."""
        if self._blanked:
            return False
        sizes = np.bincount(ndimage.label(self._known, np.ones((3, 3)))[0][self._known])
        return bool(sizes[sizes <= _SPECK].sum() < 0.1 * sizes.sum())

    def contradicts(self, filled: Floats) -> bool:
        """Whether strokes, which give `filled` on any scale, say little about the image."""
        if _explains(filled[~self._known][:: self._stride], self._rest):
            return False
        return not _follows_curvature(self._values(), self._known)

    def _values(self) -> Floats:
        return self._samples.astype(np.float64) / self._scale


def _share(values: Floats, colour: Floats, near: float) -> float:
    return float(np.mean(np.abs(values - colour).max(axis=1) <= near))


def _explains(filled: Floats, rest: Floats) -> bool:
    """Whether the fill resembles the pixels that it replaces."""
    a, b = filled - filled.mean(axis=0), rest - rest.mean(axis=0)
    return bool(np.sum(a * b) > 0.8 * np.linalg.norm(a) * np.linalg.norm(b))


def _follows_curvature(values: Floats, known: Booleans) -> bool:
    """Whether the mask lies where |Δf| is largest, as the paper's criteria put it."""
    curvature = sum(ndimage.laplace(channel) ** 2 for channel in np.moveaxis(values, 2, 0))
    threshold = np.quantile(curvature, max(1 - 2 * known.mean(), 0.5))
    return bool(np.mean(np.asarray(curvature)[known] > threshold) > 0.7)
