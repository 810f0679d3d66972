"""The default denoiser: passes of collaborative filtering, each guided by the one before."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from fem_inpaint.image.clipping import unbias
from fem_inpaint.image.collaborative import Pass, filter_pass
from fem_inpaint.image.noise import check_sigma
from fem_inpaint.image.picture import colours, merge_grey
from fem_inpaint.image.shrinkage import cosine_basis, hard_threshold, wiener
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.progress import Progress, silent

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def remove_noise(
    pixels: Floats,
    sigma: float,
    *,
    effort: str = "normal",
    comm: Intracomm | None = None,
    progress: Progress = silent,
) -> Floats:
    """An estimate of u from (H, W, C) pixels clip(u + σn, 0, 1). Alpha is left as it is."""
    check_sigma(sigma)
    if sigma == 0:
        return pixels
    values = merge_grey(colours(pixels))
    height, width, channels = values.shape
    basis = cosine_basis(channels)
    values = np.pad(
        values, [(0, max(16 - height, 0)), (0, max(16 - width, 0)), (0, 0)], "symmetric"
    )
    noisy = np.ascontiguousarray(np.moveaxis(values @ basis.T / sigma, 2, 0), np.float32)
    u = noisy
    with threadpool_limits(1):
        for settings in (Pass(hard_threshold, 8, 16, 3, 16), Pass(wiener, 8, 32, 3, 16)):
            u = filter_pass(noisy, u, settings, comm, lambda done: progress("denoising", done))
    result = pixels.copy()
    colours(result)[:] = unbias(np.moveaxis(u, 0, 2)[:height, :width] @ basis * sigma, sigma)
    return result
