"""The payload of the `adaptive` method: a `VertexImage`. See docs/format/vertices.md."""

from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from fem_inpaint.bitstream import arithmetic
from fem_inpaint.bitstream.arithmetic import Coder
from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.pictures.adaptive.delaunay.triangulation import check_extent, corner_sites
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import MOST_DIVISIONS, VertexImage
from fem_inpaint.pictures.adaptive.vertices.levels import code_levels, earlier_neighbours
from fem_inpaint.pictures.adaptive.vertices.sites import code_sites
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.limits import check_nodes
from fem_inpaint.runtime.memory import check_memory
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm

_CORNERS_ONLY = 31


class Vertices(VertexImage):
    """The picture is the P1 function on the vertices' triangles, so nothing is solved."""

    kind: ClassVar[int] = 2
    version: ClassVar[int] = 1

    @classmethod
    def of(cls, image: VertexImage) -> Self:
        return cls(**vars(image))

    @cached_property
    def packed(self) -> bytes:
        return pack(self)

    @classmethod
    def unpack(cls, data: bytes, shape: tuple[int, int, int]) -> Self:
        return cls.of(unpack(data, shape))

    def describe(self) -> dict[str, Any]:
        return {"decoder": "interpolation"}

    def reconstruct(self, comm: Comm | None, progress: Progress, space: Any = None) -> Floats:
        return self.render()

    def space(self, comm: Comm) -> Any:
        if min(self.shape[:2]) < 2:
            raise InputError("an image that is one pixel wide has no triangles")
        from fem_inpaint.core.space.mesh_space import MeshSpace

        return MeshSpace(self.mesh, comm)

    def nodal(self, comm: Comm | None, progress: Progress, space: Any = None) -> Floats:
        return self.values.T


def pack(image: VertexImage) -> bytes:
    """The bytes of `image`, without its shape."""
    height, width, _ = image.shape
    # At two bytes a decision, and twenty decisions a level. Unused room is never touched.
    coder = arithmetic.encoder(64 + 2 * height * width + 40 * image.levels.size)
    sparsity = _CORNERS_ONLY
    if len(image.sites) > len(corner_sites(height, width)):
        sparsity = (height * width // len(image.sites)).bit_length() - 1
    _code_header(coder, image.divisions, sparsity)
    if sparsity != _CORNERS_ONLY:
        code_sites(coder, image.mask, sparsity)
    _code_values(coder, image, image.levels.copy())
    return arithmetic.finish(coder)


def unpack(data: bytes, shape: tuple[int, int, int]) -> VertexImage:
    """The inverse of `pack`."""
    height, width, channels = shape
    check_extent(height, width)
    coder = arithmetic.decoder(data)
    divisions, sparsity = _code_header(coder, 1, 0)
    sites = corner_sites(height, width)
    if sparsity != _CORNERS_ONLY:
        mask = np.zeros((height, width), bool)
        if not code_sites(coder, mask, sparsity):
            raise damaged("its vertices do not fit its header")
        check_nodes(count := int(np.count_nonzero(mask)))
        check_memory(200 * count, f"a mesh of {count} vertices")
        sites = np.flatnonzero(mask)
    levels = np.zeros((len(sites), channels), np.int64)
    image = VertexImage.triangulated(shape, sites, levels, divisions)
    _code_values(coder, image, levels)
    arithmetic.check_consumed(coder)
    return image


def _code_header(coder: Coder, divisions: int, sparsity: int) -> tuple[int, int]:
    length = _code_field(coder, 5, divisions.bit_length() - 1)
    divisions = 1 << length | _code_field(coder, length, divisions)
    if divisions > MOST_DIVISIONS:
        raise damaged("its quantiser is too fine")
    return divisions, _code_field(coder, 5, sparsity)


def _code_values(coder: Coder, image: VertexImage, levels: Integers) -> None:
    neighbours = earlier_neighbours(image)
    for channel in range(levels.shape[1]):
        lowest, highest = _code_range(coder, levels[:, channel], image.divisions)
        code_levels(coder, neighbours, levels, channel, lowest, highest)


def _code_range(coder: Coder, levels: Integers, divisions: int) -> tuple[int, int]:
    length = (3 * divisions).bit_length()
    lowest = _code_field(coder, length, int(levels.min()) + divisions) - divisions
    highest = _code_field(coder, length, int(levels.max()) + divisions) - divisions
    if not lowest <= highest <= 2 * divisions:
        raise damaged("its levels are out of range")
    return lowest, highest


def _code_field(coder: Coder, length: int, number: int) -> int:
    """Code the `length` lowest bits of `number` at even odds, highest first."""
    even = arithmetic.CERTAIN // 2
    places = reversed(range(length))
    return sum(arithmetic.code_with(coder, even, number >> k & 1) << k for k in places)
