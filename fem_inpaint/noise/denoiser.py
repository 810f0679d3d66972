"""The default denoiser: passes of collaborative filtering, each guided by the one before.

Hard thresholding then Wiener filtering of groups of patches is the idea of BM3D (Dabov, Foi,
Katkovnik and Egiazarian). Ridge regression on them is that of NL-Ridge (Herbreteau and Kervrann).
"""

import numpy as np
from scipy.ndimage import uniform_filter
from threadpoolctl import threadpool_limits

from fem_inpaint.image.picture import colours, merge_grey
from fem_inpaint.noise.bases import cosine_basis
from fem_inpaint.noise.clipping import clipped_variance, unbias
from fem_inpaint.noise.collaborative import Pass, filter_pass
from fem_inpaint.noise.shrinkage import hard_threshold, ridge, wiener
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm

_FAST = (
    Pass(hard_threshold, size=8, count=16, step=4, radius=16),
    Pass(wiener, size=8, count=32, step=4, radius=16),
)
_NORMAL = (
    Pass(hard_threshold, size=8, count=16, step=3, radius=20),
    Pass(wiener, size=8, count=32, step=3, radius=20),
    Pass(ridge, size=6, count=56, step=4, radius=20),
)
_PASSES = {
    "fast": _FAST,
    "normal": _NORMAL,
    "max": (*_NORMAL, Pass(ridge, size=5, count=48, step=3, radius=20)),
}
_NEGLIGIBLE = 1e-5  # Less than a 16-bit step, and near the round-off of single precision.
_SMALLEST_SIDE = 16  # Room for the largest group.


def remove_noise(
    pixels: Floats,
    sigma: float,
    *,
    effort: str = "normal",
    comm: Comm | None = None,
    progress: Progress = silent,
) -> Floats:
    """An estimate of u from (H, W, C) pixels clip(u + σn, 0, 1). Alpha is left as it is.

    Collective over `comm`: every rank passes the whole image and gets the whole result.
    """
    if sigma < _NEGLIGIBLE:
        return pixels
    with threadpool_limits(1):  # The matrices are small, and the cores belong to the ranks.
        mean = _mean(_planes(pixels), float(sigma), _PASSES[effort], comm, progress)
    height, width = pixels.shape[:2]
    result = np.array(pixels, np.float64, order="C")
    # Averaging gives the mean of the clipped values, which is too grey near black and white.
    colours(result)[:] = np.moveaxis(unbias(mean[:, :height, :width], sigma), 0, 2)
    progress("denoising", 1)
    return result


def _planes(pixels: Floats) -> Floats:
    """The colours as single-precision (C, H, W), mirrored if the image is tiny."""
    planes = np.moveaxis(merge_grey(colours(pixels)), 2, 0).astype(np.float32, order="C")
    padding = [(0, max(_SMALLEST_SIDE - side, 0)) for side in pixels.shape[:2]]
    return np.pad(planes, [(0, 0), *padding], "symmetric")


def _mean(
    f: Floats, sigma: float, passes: tuple[Pass, ...], comm: Comm | None, progress: Progress
) -> Floats:
    """The expected value of the noisy planes `f`, filtered as a luma and two chromas."""
    basis = cosine_basis(len(f))
    local_mean = uniform_filter(f, (1, 5, 5))
    variance = np.tensordot(basis**2, clipped_variance(local_mean, sigma).astype(np.float32), 1)
    u = f = np.tensordot(basis, f, 1)
    for n, settings in enumerate(passes):

        def report(fraction: float, n: int = n) -> None:
            progress("denoising", (n + fraction) / len(passes))

        u = filter_pass(f, variance, u, settings, comm, report)
    return np.tensordot(basis.T, u, 1)
