"""One pass of a collaborative filter: group similar patches, shrink them, average them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem_inpaint.noise.patches import aggregate, extract, match_blocks, search_offsets
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm

_GROUPS_AT_ONCE = 96  # Few enough to stay in the processor's cache.


@dataclass(frozen=True)
class Pass:
    """The settings of a pass. Lengths are in pixels."""

    shrink: Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]
    size: int
    """The side of a patch."""
    count: int
    """Patches in a group."""
    step: int
    """The distance between reference patches, each of which gets a group."""
    radius: int
    """The radius of the search window."""


def filter_pass(
    noisy: Floats,
    variance: Floats,
    power: Floats,
    pilot: Floats,
    settings: Pass,
    comm: Comm | None,
    progress: Progress,
) -> Floats:
    """A new estimate of (C, H, W) `noisy`, with patches compared on the luma of `pilot`.

    `variance` is that of the noise at each value, and `power` says how the cosine coefficients of
    a patch share it: (C, size²), with mean 1.

    A rank works out every group that can extent its own strip of rows, in the order that one
    rank would. Its sums are therefore the same, to the last bit, on any number of ranks.
    """
    _, height, width = noisy.shape
    rank, ranks = (0, 1) if comm is None else (comm.rank, comm.size)
    cuts = np.arange(ranks + 1) * height // ranks
    ys, xs = _references(height, settings), _references(width, settings)
    extent = settings.radius + settings.size
    ys = ys[(ys + extent > cuts[rank]) & (ys - settings.radius < cuts[rank + 1])]
    batches = np.array_split(xs, -(-len(xs) // _GROUPS_AT_ONCE))
    offsets, window = search_offsets(settings.radius), _window(settings.size)
    sums, totals = np.zeros(noisy.shape, np.float32), np.zeros(noisy.shape, np.float32)
    for done, y in enumerate(ys):
        progress("denoising", done / len(ys))
        for batch in batches:
            corners = match_blocks(pilot[:1], y, batch, settings.size, offsets, settings.count)
            groups, weights = _estimate(noisy, variance, power, pilot, corners, settings)
            aggregate(groups, corners, weights, window, sums, totals)
    strip = np.s_[:, cuts[rank] : cuts[rank + 1]]
    sums[strip] /= totals[strip]
    if comm is not None and ranks > 1:
        for plane, own in zip(sums, sums[strip], strict=True):
            comm.Allgatherv(own.copy(), (plane, np.diff(cuts) * width))
    return sums


def _estimate(
    noisy: Floats, variance: Floats, power: Floats, pilot: Floats, corners: Integers, settings: Pass
) -> tuple[Floats, Floats]:
    """Shrink the groups at `corners`, each in units of the noise on its reference patch."""
    references = corners[:, :1].copy()
    sigma = np.sqrt(extract(variance, references, settings.size).mean(axis=3, keepdims=True))
    groups = extract(noisy, corners, settings.size) / sigma
    guides = groups if pilot is noisy else extract(pilot, corners, settings.size) / sigma
    estimates, weights = settings.shrink(groups, guides, power)
    return estimates * sigma, weights / sigma[..., 0, 0] ** 2


def _references(length: int, settings: Pass) -> Integers:
    """The corners of reference patches: every `step` along an axis, and one at its end."""
    last = length - settings.size
    return np.append(np.arange(0, last, settings.step), last)


def _window(size: int) -> Floats:
    """A Kaiser window: less weight on the rim of a patch, where its estimate is worst."""
    profile = np.kaiser(size, 2)
    return np.outer(profile, profile).astype(np.float32)
