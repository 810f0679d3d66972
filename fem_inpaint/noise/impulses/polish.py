"""Improving the inpainted samples with what similar patches hold in their place."""

import numpy as np
from scipy.ndimage import laplace, uniform_filter

from fem_inpaint.noise.bases import cosine_basis
from fem_inpaint.noise.denoiser import Denoiser, planes
from fem_inpaint.runtime.arrays import Booleans, Floats

_STRENGTHS = (0.6, 0.3)


def polish(values: Floats, holes: Booleans, denoiser: Denoiser) -> Floats:
    """(H, W, C) values in which only the (C, H, W) `holes` have changed.

    The error of inpainting is treated as noise. Its size shows at the known samples nearby:
    Δ²u/20 is what biharmonic inpainting would miss there.
    """
    u, basis = planes(values), cosine_basis(len(holes))
    missed = np.array([laplace(laplace(plane)) / 20 for plane in np.tensordot(basis, u, 1)])
    variance = np.maximum(uniform_filter(missed**2, (1, 9, 9)), 1e-9)
    for n, strength in enumerate(_STRENGTHS):
        part = denoiser.part(n / len(_STRENGTHS), (n + 1) / len(_STRENGTHS))
        estimate = part.threshold(np.tensordot(basis, u, 1), strength * variance)
        u = np.where(holes, np.tensordot(basis.T, estimate, 1), u)
    u = u.clip(values.min(), values.max())
    return np.where(np.moveaxis(holes, 0, 2), np.moveaxis(u, 0, 2), values)
