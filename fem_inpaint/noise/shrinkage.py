"""Estimates of groups of similar patches from their noisy values.

Groups are (groups, C, patches, pixels of a patch), scaled so that the noise has variance 1.
`pilot` holds the same patches of an earlier estimate. `power` is the variance of the noise in each
cosine coefficient of a patch, as (C, pixels of a patch); it is all ones if the noise is white.
Each function returns its estimate, and a weight for each group and channel that is small where
much noise is left.
"""

import math

import numpy as np

from fem_inpaint.noise.bases import haar_basis, patch_basis
from fem_inpaint.runtime.arrays import Floats

_THRESHOLD = 2.7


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
