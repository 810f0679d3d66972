"""Estimates of groups of similar patches from their noisy values.

Groups are (groups, C, patches, pixels of a patch), scaled so that the noise has variance 1.
`pilot` holds the same patches of an earlier estimate. Each function returns its estimate,
and a weight for each group and channel that is small where much noise is left.
"""

import math
from functools import cache

import numpy as np

from fem_inpaint.runtime.arrays import Floats

_THRESHOLD = 2.7


def hard_threshold(noisy: Floats, pilot: Floats) -> tuple[Floats, Floats]:
    """Keep the coefficients of the group that stand out from the noise. Needs no pilot."""
    spectrum = _analyse(noisy)
    kept = np.abs(spectrum) > _THRESHOLD
    kept[..., 0, 0] = True
    spectrum *= kept
    return _synthesise(spectrum), 1 / kept.sum(axis=(2, 3), dtype=np.float32)


def wiener(noisy: Floats, pilot: Floats) -> tuple[Floats, Floats]:
    """Scale each coefficient by p² / (p² + 1), where p is the pilot's."""
    gain = np.square(_analyse(pilot))
    gain /= gain + 1
    gain[..., 0, 0] = 1
    return _synthesise(gain * _analyse(noisy)), 1 / np.einsum("gckp,gckp->gc", gain, gain)


def bayes(noisy: Floats, pilot: Floats) -> tuple[Floats, Floats]:
    """The posterior mean f - (Σ + I)⁻¹ (f - m) of patches drawn from one Gaussian N(m, Σ)."""
    count, size = noisy.shape[2:]
    spread = pilot - pilot.mean(axis=2, keepdims=True)
    covariance = spread.swapaxes(2, 3) @ spread / count
    precision = np.linalg.inv(covariance + np.eye(size, dtype=np.float32))
    estimate = noisy - (noisy - noisy.mean(axis=2, keepdims=True)) @ precision
    return estimate, np.ones(noisy.shape[:2], np.float32)


def cosine_basis(size: int) -> Floats:
    """The orthonormal DCT-II; its rows are the basis vectors."""
    basis = np.cos(np.pi / size * np.outer(np.arange(size), np.arange(size) + 0.5))
    return (basis / np.linalg.norm(basis, axis=1, keepdims=True)).astype(np.float32)


def _analyse(groups: Floats) -> Floats:
    """A cosine transform of each patch, then a Haar transform across the patches."""
    count, size = groups.shape[2:]
    return _haar(count) @ (groups.reshape(-1, size) @ _patch_basis(size).T).reshape(groups.shape)


def _synthesise(spectrum: Floats) -> Floats:
    count, size = spectrum.shape[2:]
    patches = (_haar(count).T @ spectrum).reshape(-1, size) @ _patch_basis(size)
    return patches.reshape(spectrum.shape)


@cache
def _patch_basis(pixels: int) -> Floats:
    basis = cosine_basis(math.isqrt(pixels))
    return np.kron(basis, basis)


@cache
def _haar(count: int) -> Floats:
    if count == 1:
        return np.ones((1, 1), np.float32)
    means, details = np.kron(_haar(count // 2), [1, 1]), np.kron(np.eye(count // 2), [1, -1])
    return (np.vstack([means, details]) / math.sqrt(2)).astype(np.float32)
