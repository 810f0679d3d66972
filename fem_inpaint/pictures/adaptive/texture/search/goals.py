"""The goals of rate control for a mesh with a texture: a size, or a PSNR."""

import math
from typing import Protocol

import numpy as np

from fem_inpaint.io.image import colour
from fem_inpaint.io.image.metrics import errors
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.pictures.adaptive.texture.layers import FULL_STRENGTH, Layers
from fem_inpaint.pictures.adaptive.texture.payload import pack
from fem_inpaint.pictures.adaptive.texture.search.residual import Texture
from fem_inpaint.runtime.arrays import Floats

_DECIBELS_A_NEPER = 6.0
"""About the gain in PSNR from a step that is finer by the factor e."""


class Goal(Protocol):
    side: int
    """The sign of an excess that meets the goal."""
    most_bytes: float

    def excess(self, vertices: bytes, texture: Texture) -> float:
        """About the logarithm of how much finer the step is than it should be."""


class SizeGoal:
    """A payload of at most so many bytes."""

    side = -1

    def __init__(self, most_bytes: float) -> None:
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
        return min((self._psnr(pixels) - self._decibels) / _DECIBELS_A_NEPER, 1.0)

    def is_reached(self, pixels: Floats) -> bool:
        return self._psnr(pixels) >= self._decibels

    def _psnr(self, pixels: Floats) -> float:
        """The lower of the PSNRs of `pixels` as they are, and as an image file would hold them."""
        picture = self._picture
        result = picture.with_pixels(pixels)
        if picture.units is None:
            white = 2**picture.depth - 1
            written = picture.with_pixels(np.rint(white * pixels) / white)
        else:
            samples = picture.units.to_samples(picture.units.to_values(pixels), None)
            written = picture.with_pixels(picture.units.to_pixels(samples))
        return min(errors(version, picture)["psnr"] for version in (result, written))


def best_strengths(layers: Layers, f: Floats) -> tuple[int, int]:
    """The strengths of restoration that bring luma, and chroma, closest to the planes `f`."""
    planes, (height, width, _) = layers.unrestored(), layers.shape
    change = layers.correction(planes)[:, :height, :width]
    wanted = (layers.scale * f - planes[:, :height, :width])[: len(change)]

    def strength(part: slice) -> int:
        product, square = (np.sum(change[part] * x[part], dtype=float) for x in (wanted, change))
        return min(max(round(FULL_STRENGTH * product / (square + 1)), 0), 15)

    return strength(slice(1)), strength(slice(1, 3))
