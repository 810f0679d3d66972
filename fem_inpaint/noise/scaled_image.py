"""An image scaled to the range that it really uses, on which noise is judged."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fem_inpaint.io.image.channels import colours, merge_grey
from fem_inpaint.runtime.arrays import Booleans, Floats

GRAIN = 0.012
"""Three grey levels of 255: the noise that photographs have when we call them clean."""


@dataclass(frozen=True, eq=False)
class ScaledImage:
    """The input of every noise estimate.

    Attributes:
        values: (H, W, 1 or 3) in [0, 1]. Grey that was saved as RGB has one channel.
        white: The pixel value that 1 stands for: 4095/65535 for 12 bits stored in 16.
        grain: The σ up to which `values` count as clean.
        clipped: Whether noise that passed 0 or 1 was cut off there.
        visible: (H, W), false where the values are not data; None if all are.
        filled: The share of the values that were impulses, and have been inpainted.
    """

    values: Floats
    white: float = 1.0
    grain: float = GRAIN
    clipped: bool = True
    visible: Booleans | None = None
    filled: float = 0.0

    def patches(self, size: int, most: int, step: int = 1) -> tuple[Floats, int]:
        """Visible patches on a grid, as (patches, C, size, size), and the grid's step."""
        height, width, channels = self.values.shape
        if min(height, width) < size:
            return np.empty((0, channels, size, size), np.float32), step
        top, left = 0, 0
        if self.visible is not None and self.visible.any():  # Only their bounding box.
            rows, columns = (np.flatnonzero(self.visible.any(axis=axis)) for axis in (1, 0))
            top, left = rows[0], columns[0]
            height, width = rows[-1] + 1 - top, columns[-1] + 1 - left
        while ((height - size) // step + 1) * ((width - size) // step + 1) > most:
            step += 1

        def on_grid(image: NDArray[Any]) -> NDArray[Any]:
            windows = sliding_window_view(image, (size, size), axis=(0, 1))
            return windows[top : top + height : step, left : left + width : step]

        patches = on_grid(self.values).astype(np.float32, order="C")
        patches = patches.reshape(-1, channels, size, size)
        if self.visible is not None:
            patches = patches[on_grid(self.visible).all(axis=(2, 3)).ravel()]
        return patches, step


def scale_image(
    pixels: Floats, visible: Booleans | None = None, *, clipped: bool = True
) -> ScaledImage:
    """(H, W, C) pixels without their alpha, divided by their white level."""
    values = merge_grey(colours(pixels))
    step = math.isqrt(values[..., 0].size // 20_000) + 1
    sample = values[::step, ::step]
    if visible is not None and visible[::step, ::step].any():
        sample = sample[visible[::step, ::step]]
    eight_bit = _is_quantised(sample, 255) and sample.max() > 0
    peak = float(values.max())
    if eight_bit:  # A dark photograph still ends at 255, but counts need not.
        white, grain = (1.0 if peak > 0.25 else _white_level(peak, 255)), GRAIN
    else:
        white = _white_level(peak, 65535 if _is_quantised(sample, 65535) else None)
        # Stars can be a thousand times brighter than the rest, and a pedestal is no signal.
        low, lower, upper, high = np.quantile(sample, [0.01, 0.25, 0.75, 0.99]) / white
        contrast = min(2 * (high - low), 8 * (upper - lower) or 1)
        grain = GRAIN * float(np.clip(contrast, 1e-3, 1))
    return ScaledImage(values if white == 1 else values / white, white, grain, clipped, visible)


def _is_quantised(sample: Floats, steps: int) -> bool:
    return bool(np.abs(sample * steps - np.rint(sample * steps)).max() < 0.01)


def _white_level(peak: float, steps: int | None) -> float:
    """The largest value of the fewest bits that hold `peak`; for floats, a power of two."""
    if not 1e-30 < peak < 1:
        return 1.0
    if steps is None:
        return 2.0 ** math.ceil(math.log2(peak))
    return max(max(2 ** round(peak * steps).bit_length() - 1, 1) / steps, peak)
