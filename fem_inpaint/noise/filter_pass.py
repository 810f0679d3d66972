"""One pass of a collaborative filter: group similar patches, shrink them, average them.

Groups are (groups, C, patches, pixels of a patch), scaled so that the noise has variance 1.
`pilot` holds the same patches of an earlier estimate. `power` is the variance of the noise in each
cosine coefficient of a patch, as (C, pixels of a patch); it is all ones if the noise is white.
Each way to shrink returns its estimate, and a weight for each group and channel that is small
where much noise is left.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem_inpaint.noise.bases import haar_basis, patch_basis
from fem_inpaint.noise.patches import aggregate, extract, match_blocks, search_offsets
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm

_GROUPS_AT_ONCE = 96  # Few enough to stay in the processor's cache.

_THRESHOLD = 2.7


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

    A rank works out every group that can reach its own strip of rows, in the order that one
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


def hard_threshold(noisy: Floats, pilot: Floats, power: Floats) -> tuple[Floats, Floats]:
    """Keep the coefficients of the group that stand out from the noise. Needs no pilot."""
    spectrum = _transform(noisy)
    kept = np.abs(spectrum) > _THRESHOLD * np.sqrt(power[:, None])
    kept[..., 0, 0] = True
    spectrum *= kept
    residual = kept.sum(axis=2, dtype=np.float32) * power
    return _inverse_transform(spectrum), 1 / residual.sum(axis=2)


def wiener(noisy: Floats, pilot: Floats, power: Floats) -> tuple[Floats, Floats]:
    """Scale each coefficient by p² / (p² + power), where p is the pilot's."""
    gain = np.square(_transform(pilot))
    gain /= gain + power[:, None]
    gain[..., 0, 0] = 1
    residual = np.einsum("gckp,gckp->gcp", gain, gain) * power
    return _inverse_transform(gain * _transform(noisy)), 1 / residual.sum(axis=2)


def ridge(noisy: Floats, pilot: Floats, power: Floats) -> tuple[Floats, Floats]:
    """Combine the noisy patches as Θ·noisy, with the Θ that would be best if the pilot were true.

    For patches P of d pixels, E‖Θ(P + n) - P‖² = ‖ΘP - P‖² + d‖Θ‖² is least at
    Θ = I - (PPᵀ/d + I)⁻¹. Only the total power of the noise enters.
    """
    count, size = noisy.shape[2:]
    level = pilot.mean(axis=(2, 3), keepdims=True)
    p = (pilot - level).astype(np.float64)  # With weak noise, PPᵀ/d would swamp I otherwise.
    identity = np.eye(count)
    theta = (identity - np.linalg.inv(p @ p.swapaxes(2, 3) / size + identity)).astype(np.float32)
    return theta @ (noisy - level) + level, 1 / (1 + np.einsum("gcij,gcij->gc", theta, theta))


def _transform(groups: Floats) -> Floats:
    """A cosine transform of each patch, then a Haar transform across the patches."""
    count, size = groups.shape[2:]
    spectra = groups.reshape(-1, size) @ patch_basis(math.isqrt(size)).T
    return haar_basis(count) @ spectra.reshape(groups.shape)


def _inverse_transform(spectrum: Floats) -> Floats:
    count, size = spectrum.shape[2:]
    spectra = (haar_basis(count).T @ spectrum).reshape(-1, size)
    return (spectra @ patch_basis(math.isqrt(size))).reshape(spectrum.shape)
