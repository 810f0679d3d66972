"""A picture as the sum of a mesh, a texture, and what restoration adds to the two."""

from dataclasses import dataclass

import numpy as np

from fem_inpaint.io.image import colour
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.pictures.adaptive.texture import restoration
from fem_inpaint.pictures.adaptive.texture.cosines import TILE
from fem_inpaint.runtime.arrays import Floats, Integers

LEAST_SCALE, MOST_SCALE = 16, 1 << 21
SHORTEST_SIDE = 16
"""On a narrower image, the tiles would be mostly empty."""
FULL_STRENGTH = 8


def cartoon(mesh: VertexImage, scale: int) -> Floats:
    """The planes of `mesh` × `scale`, rounded down, and padded to whole tiles by repetition."""
    height, width, channels = mesh.shape
    planes = np.empty((channels, height + -height % TILE, width + -width % TILE), np.float32)
    nodal = (2 * scale * mesh.levels + mesh.divisions) // (2 * mesh.divisions)
    samples = np.moveaxis(mesh.interpolant(nodal, 1), 2, 0)
    np.floor(samples, out=planes[:, :height, :width], casting="same_kind")
    planes[:, :height, width:] = planes[:, :height, width - 1, None]
    planes[:, height:] = planes[:, height - 1, None]
    return planes


@dataclass(frozen=True, eq=False)
class Layers:
    """Planes of whole numbers for an image of `shape`. White has the value `scale`."""

    shape: tuple[int, int, int]
    scale: int
    cartoon: Floats
    texture: Integers
    blocks: Integers
    ends: Integers
    """For each block, the diagonal before which luma's levels lie."""

    def unrestored(self) -> Floats:
        return np.add(self.cartoon, self.texture, dtype=np.float32)

    def correction(self, planes: Floats) -> Floats:
        """What restoration would add to luma and any chroma of the `unrestored` planes."""
        colours = planes[: 3 if len(planes) >= 3 else 1]
        return restoration.correction(colours, self.texture[0], self.blocks, self.ends)

    def render(self, strengths: tuple[int, int]) -> Floats:
        """The picture in [0, 1], with luma and chroma restored at these `strengths`."""
        height, width, channels = self.shape
        planes = self.unrestored()
        if any(strengths):
            for component, change in enumerate(self.correction(planes)):
                change *= strengths[component > 0] / FULL_STRENGTH
                planes[component] += np.floor(change, out=change)
        picture, basis = np.empty(self.shape), colour.basis(channels).T.astype(np.float64)
        for top in range(0, height, 16):  # In the processor's cache.
            band = picture[top : top + 16]
            np.matmul(np.moveaxis(planes[:, top : top + len(band), :width], 0, 2), basis, out=band)
            band /= colour.DENOMINATOR * self.scale
            band.clip(0, 1, out=band)
        return picture
