"""Other colour models to RGB, in the type of their samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.profiles import fits, to_srgb
from fem_inpaint.io.image.raster import rounded_like

CMYK_LOSS = "the four inks of CMYK are reduced to RGB"


def cmyk_to_rgb(inks: NDArray[Any], white: int, profile: bytes | None) -> NDArray[Any]:
    """By the `profile`, or else R = (1 - C)(1 - K) and so on."""
    if profile and fits(profile, 4) and white in (255, 65535):
        converted = to_srgb(inks, profile)
        if converted.shape[2] == 3:
            warn("CMYK is converted to sRGB by its profile")
            return converted
    warn("CMYK is converted to RGB without a colour profile")
    return rounded_like(inks, (white - inks[..., :3]) * (1 - inks[..., 3:4] / white), white)


def ycbcr_to_rgb(samples: NDArray[Any], white: int) -> NDArray[Any]:
    """Full-range ITU-R BT.601, which is the default of TIFF and JPEG 2000."""
    middle = (white + 1) / 2
    matrix = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]])
    return rounded_like(samples, (samples - np.array([0, middle, middle])) @ matrix.T, white)
