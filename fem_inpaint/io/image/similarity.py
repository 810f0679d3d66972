"""The structural similarity, apart from the other measures because it loads SciPy."""

import numpy as np

from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.lazy import optional_libraries

with optional_libraries():
    from skimage.metrics import structural_similarity

_WINDOW = 7
_ROWS, _SLICES = 256, 16


def ssim(a: Floats, b: Floats, counted: Booleans) -> float:
    """scikit-image's default SSIM for a range of 1, over the windows round `counted` samples.

    A side shorter than the window is mirrored to fit. In a volume, the windows are cubes.
    """
    if min(a.shape[:-1]) < _WINDOW:
        padding = [(0, max(_WINDOW - side, 0)) for side in a.shape[:-1]] + [(0, 0)]
        a, b = np.pad(a, padding, "symmetric"), np.pad(b, padding, "symmetric")
        counted = np.pad(counted, padding, "symmetric")
    inner = (slice(_WINDOW // 2, -(_WINDOW // 2)),) * (a.ndim - 1)
    if not counted[inner].any():
        counted = np.broadcast_to(True, a.shape)
    # It is a mean over windows, so strips give the same value in a fraction of the memory.
    total, strip = 0.0, _ROWS if a.ndim == 3 else _SLICES
    for top in range(0, len(a) - _WINDOW + 1, strip):
        rows = slice(top, top + strip + _WINDOW - 1)
        local = structural_similarity(a[rows], b[rows], data_range=1, channel_axis=-1, full=True)[1]
        total += float(local[inner].sum(where=counted[rows][inner]))
    return total / int(np.count_nonzero(counted[inner]))
