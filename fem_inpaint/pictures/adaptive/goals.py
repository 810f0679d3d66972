"""The goals of rate control in `adaptive`: a size, a PSNR, or a quality.

The `excess` of a texture is about the logarithm of how much finer its step is than it should be.
`side` is the sign of an excess that meets the goal.
"""

import math

import numpy as np

from fem_inpaint.io.image import colour
from fem_inpaint.io.image.metrics import errors
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.pictures.adaptive.texture.layers import FULL_STRENGTH, MOST_SCALE, Layers
from fem_inpaint.pictures.adaptive.texture.payload import pack
from fem_inpaint.pictures.adaptive.texture.search.residual import Texture
from fem_inpaint.runtime.arrays import Floats

_DECIBELS_A_NEPER = 6.0
"""About the gain in PSNR from a step that is finer by the factor e."""
_SCALES = {0: 480, 25: 1350, 50: 2700, 75: 4900, 90: 10000, 100: 25000}
"""The texture's scale at some qualities. At each, photographs get about the mean of the PSNRs
that libwebp and libavif give them."""


class SizeGoal:
    """A payload of at most so many bytes."""

    side = -1

    def __init__(self, most_bytes: int) -> None:
        self.most_bytes = most_bytes

    def excess(self, vertices: bytes, texture: Texture) -> float:
        size = len(pack(vertices, texture.layers.scale, (0, 0), texture.stream))
        return math.log(size / self.most_bytes)


class PsnrGoal:
    """A PSNR of at least so many `decibels` against `picture`, as `compare` measures it."""

    side, most_bytes = 1, math.inf

    def __init__(self, picture: Picture, decibels: float) -> None:
        self._picture, self._decibels = picture, decibels
        self._planes = np.moveaxis(colour.to_components(picture.pixels), 2, 0).astype(np.float32)

    def excess(self, vertices: bytes, texture: Texture) -> float:
        pixels = texture.layers.render(best_strengths(texture.layers, self._planes))
        return self.margin(pixels) / _DECIBELS_A_NEPER

    def margin(self, pixels: Floats) -> float:
        """The decibels by which `pixels` pass the goal. It is finite even if they are exact."""
        return min(self._psnr(pixels) - self._decibels, _DECIBELS_A_NEPER)

    def _psnr(self, pixels: Floats) -> float:
        """The lower of the PSNRs of `pixels` as they are, and as an image file would hold them."""
        result = self._picture.with_pixels(pixels)
        return min(errors(each, self._picture)["psnr"] for each in (result, result.rounded()))


class QualityGoal:
    """The step, and so the Lagrange multiplier, of a `quality` from 0 to 100.

    `peak` is the range of the picture that errors are seen against.
    """

    side, most_bytes = 0, math.inf

    def __init__(self, quality: float, peak: float) -> None:
        scale = math.exp(np.interp(quality, list(_SCALES), np.log(list(_SCALES.values()))))
        self.scale = min(round(scale / peak), MOST_SCALE)

    def excess(self, vertices: bytes, texture: Texture) -> float:
        return math.log(texture.layers.scale / self.scale)


Goal = SizeGoal | PsnrGoal | QualityGoal


def best_strengths(layers: Layers, f: Floats) -> tuple[int, int]:
    """The strengths of restoration that bring luma, and chroma, closest to the planes `f`."""
    planes, (height, width, _) = layers.unrestored(), layers.shape
    change = layers.correction(planes)[:, :height, :width]
    wanted = (layers.scale * f - planes[:, :height, :width])[: len(change)]

    def strength(part: slice) -> int:
        product, square = (np.sum(change[part] * x[part], dtype=float) for x in (wanted, change))
        return min(max(round(FULL_STRENGTH * product / (square + 1)), 0), 15)

    return strength(slice(1)), strength(slice(1, 3))
