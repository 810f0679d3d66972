"""Nonlocal pixel exchange: add nodes in the worst gaps, and drop those that gain least."""

import numpy as np
from scipy.ndimage import maximum_filter

from fem_inpaint.core.selection.criteria import magnitude
from fem_inpaint.core.selection.threshold import largest
from fem_inpaint.core.space.pixel_space import PixelSpace
from fem_inpaint.pictures.refined.sites import Sites, own_nodes
from fem_inpaint.runtime.arrays import Field, Floats, Mask

_JITTER = 2.0  # The range of the noise on log(gain). Without it, failed nodes are tried again.
_OFF_PEAK = 4.0  # Taken off log(gain) for a node that is no local maximum of |w|.
_NEAREST = 4
_SPARED = 2.0  # The factor on a site's gain if one of its nearest neighbours gains less.
_TINY = 1e-300


def densify(
    space: PixelSpace, mask: Mask, w: Field, error: Field, count: int, uniform: Floats
) -> Mask:
    """`count` new nodes, at local maxima of |w| off `mask`. `uniform` is a random field in [0, 1).

    In a gap of width d the gain is about w²/d², and w/d² is about S w, which is the `error`.
    """
    if count == 0:
        return space.empty_mask()
    height = magnitude(w).reshape(len(space.rows), space.shape[1])
    off_peak = (height < maximum_filter(height, 3)).ravel()
    gain = abs(np.einsum("ci,ci->i", w, error))
    score = np.log(gain + _TINY) + _JITTER * uniform - _OFF_PEAK * off_peak
    return largest(space.nodes, score, count, among=~mask)


def sparsify(space: PixelSpace, sites: Sites, gain: Floats, count: int) -> Mask:
    """The mask of the `count` sites with the largest `gain`.

    Two sites that stand in for each other both seem useless, but only one of them should go.
    """
    nearby = space.nodes.concatenate(gain)[sites.neighbours[:, :_NEAREST]]
    spared = gain > nearby.min(axis=1, initial=np.inf)
    on = own_nodes(space, sites)
    mask, score = space.empty_mask(), np.zeros(space.nodes.size)
    mask[on], score[on] = True, np.log(np.where(spared, _SPARED, 1) * gain + _TINY)
    return largest(space.nodes, score, count, among=mask)


def geometric_mean(space: PixelSpace, sites: Sites, gain: Floats) -> float:
    """The geometric mean of `gain` over all ranks."""
    return float(np.exp(space.nodes.sum(np.log(gain + _TINY).sum()) / len(sites.pixel)))
