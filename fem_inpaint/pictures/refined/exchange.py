"""Nonlocal exchange: add nodes in the worst gaps, and drop the nodes that are worth least."""

import numpy as np
from scipy.ndimage import maximum_filter

from fem_inpaint.core.selection.criteria import magnitude
from fem_inpaint.core.selection.threshold import largest
from fem_inpaint.core.space.pixel_space import PixelSpace
from fem_inpaint.pictures.refined.sites import Sites, own_nodes
from fem_inpaint.runtime.arrays import Field, Floats, Mask

_LUCK = 2.0  # The range of the noise on log(gain). Without it, failed nodes are tried again.
_OFF_PEAK = 4.0  # Taken off log(gain) for a node that is not the top of its bump.
_RIVALS = 4
_SPARED = 2.0  # The factor on the worth of a site that has a rival worth less.
_TINY = 1e-300


def densify(
    space: PixelSpace, mask: Mask, w: Field, error: Field, count: int, luck: Floats
) -> Mask:
    """`count` new nodes, at the tops of the bumps that w has in the gaps of `mask`.

    In a gap of width d the gain is about w²/d², and w/d² is about S w, which is the `error`.
    """
    if count == 0:
        return space.empty_mask()
    height = magnitude(w).reshape(len(space.rows), space.shape[1])
    off_peak = (height < maximum_filter(height, 3)).ravel()
    gain = abs(np.einsum("ci,ci->i", w, error))
    score = np.log(gain + _TINY) + _LUCK * luck - _OFF_PEAK * off_peak
    return largest(space.nodes, score, count, among=~mask)


def thin(space: PixelSpace, sites: Sites, worth: Floats, count: int) -> Mask:
    """The mask of the `count` sites that are worth most.

    Two sites that stand in for each other both seem worthless, but only one of them should go.
    """
    rivals = space.nodes.concatenate(worth)[sites.neighbours[:, :_RIVALS]]
    spared = worth > rivals.min(axis=1, initial=np.inf)
    on = own_nodes(space, sites)
    mask, score = space.empty_mask(), np.zeros(space.nodes.size)
    mask[on], score[on] = True, np.log(np.where(spared, _SPARED, 1) * worth + _TINY)
    return largest(space.nodes, score, count, among=mask)


def typical(space: PixelSpace, sites: Sites, worth: Floats) -> float:
    """The geometric mean of `worth` over all ranks."""
    return float(np.exp(space.nodes.sum(np.log(worth + _TINY).sum()) / len(sites.pixel)))
