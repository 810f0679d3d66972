"""Hard thresholding: exactly `count` nodes, the same ones on any number of ranks."""

from typing import Protocol

import numpy as np

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Floats, Integers, Mask
from fem_inpaint.runtime.errors import InputError

# Eight-bit images give many exact ties, which round-off would break differently on each rank
# count. Scores are first rounded to this share of the largest. A power of two puts no ratio of
# small integers on a boundary.
_STEP = 2.0**-32
_BINS = 1024


class Selector(Protocol):
    """A rule that picks exactly `count` nodes of `among` (default: all) by a criterion."""

    def __call__(self, criterion: Floats, count: int, among: Mask | None = None) -> Mask: ...


class Threshold:
    """The nodes where criterion × nodal weight is largest.

    Freeing a node of area m costs an energy proportional to (g m)², hence the weight.

    Args:
        space: A `PixelSpace` or a `MeshSpace`.

    Example:
        >>> from fem_inpaint.fem import PixelSpace, Threshold
        >>> space = PixelSpace((1, 5))
        >>> Threshold(space)(space.coordinates[:, 0], 2).tolist()
        [False, False, False, True, True]
    """

    def __init__(self, space: Space) -> None:
        self.space = space

    def __call__(self, criterion: Floats, count: int, among: Mask | None = None) -> Mask:
        """A mask of `count` of the nodes `among`, by the nodal values `criterion`. Collective."""
        return largest(self.space.nodes, criterion * self.space.weights, count, among)


def rounded(nodes: IndexMap, score: Floats) -> Floats:
    """`score` in whole steps, free of its unit and of the round-off that depends on the ranks."""
    return np.rint(score / _step(nodes, score))


def largest(nodes: IndexMap, score: Floats, count: int, among: Mask | None = None) -> Mask:
    """The `count` nodes of `among` with the largest scores. Ties go to lower `places`."""
    mask = np.zeros(nodes.size, bool)
    if count == 0:
        return mask
    step = _step(nodes, score)
    if among is not None:
        score = np.where(among, score, -np.inf)
    contenders = np.flatnonzero(score > _lower_bound(score, count) - 2 * step)
    keys = np.rint(score[contenders] / step)
    # Only a rank's own best `count` can be among the best `count` of all.
    best = np.partition(keys, -count)[-count:] if count < len(keys) else keys
    threshold, ties = _kth_largest(nodes, best, count)
    mask[contenders[keys > threshold]] = True
    tied = contenders[keys == threshold]
    if nodes.in_order:
        mask[tied[: max(ties - nodes.before(len(tied)), 0)]] = True
    else:
        earliness = -1.0 * nodes.places[tied]
        mask[tied[earliness >= _kth_largest(nodes, earliness, ties)[0]]] = True
    return mask


def _step(nodes: IndexMap, score: Floats) -> float:
    size = max(score.max(initial=0), -score.min(initial=0))
    size = nodes.max(float(size) if np.isfinite(size) else np.inf)
    if size == np.inf:
        raise InputError("cannot select nodes: the criterion is not finite")
    return max(size * _STEP, np.finfo(float).tiny)


def _lower_bound(score: Floats, count: int) -> float:
    """At least `count` scores are this large: the best of that many groups. It spares a sort."""
    groups = max(2 * count, 1024)
    if len(score) < 3 * groups:
        return -np.inf
    best = score[: len(score) // groups * groups].reshape(-1, groups).max(axis=0)
    return float(np.partition(best, -count)[-count])


def _kth_largest(nodes: IndexMap, keys: Floats, k: int) -> tuple[float, int]:
    """The k-th largest key over all ranks, and how many keys equal to it are in the first k.

    Ranks sum a histogram and keep the one bin that holds the answer, until it has one value.
    """
    if nodes.sum(len(keys)) < k:
        raise InputError(f"cannot select {k} nodes: there are too few")
    while True:
        high, negated_low = nodes.max([keys.max(initial=-np.inf), -keys.min(initial=np.inf)])
        if high == -negated_low:
            return high, k
        bins: Integers = ((high - keys) * ((_BINS - 1) / (high + negated_low))).astype(int)
        reached = np.cumsum(nodes.sum(np.bincount(bins, minlength=_BINS)))
        kept = np.searchsorted(reached, k)
        keys, k = keys[bins == kept], k - (reached[kept - 1] if kept else 0)
