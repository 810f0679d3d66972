"""The payload of the `adaptive` method: a `VertexImage`. See docs/format-vertices.md."""

import math

import numpy as np

from fem_inpaint.codec import arithmetic
from fem_inpaint.codec.arithmetic import Coder
from fem_inpaint.codec.binary import damaged
from fem_inpaint.codec.vertex_levels import code_levels
from fem_inpaint.codec.vertex_sites import code_sites
from fem_inpaint.mesh.delaunay import check_extent, corner_sites, finite_triangles, triangulate
from fem_inpaint.mesh.vertex_image import MOST_DIVISIONS, VertexImage
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.limits import check_nodes

_WIDEST_SPACING = 127
KS = np.array([8, 32, 4, 6, 50, 24, 8, 5, 12, 24, 0, 0, 0, 0, -2, -4, -6, -8, 2])
KL = np.array([24, 24, 16, 256, 32, 32, 6, 6, 4, 6, 6, 4, 16, 16, 16, 16, 8, 64, 16, 16, 4, 4, 4])


def pack(image: VertexImage) -> bytes:
    """The bytes of `image`, without its shape."""
    height, width, _ = image.shape
    coder = arithmetic.encoder(64 + 2 * height * width + 40 * image.levels.size)
    spacing = 0
    if len(image.sites) > len(corner_sites(height, width)):
        spacing = min(math.isqrt(16 * height * width // len(image.sites)), _WIDEST_SPACING)
    _code_header(coder, image.divisions, spacing)
    if spacing:
        code_sites(coder, image.mask, spacing, KS)
    _code_values(coder, image, image.levels.copy())
    return arithmetic.finish(coder)


def unpack(data: bytes, shape: tuple[int, int, int]) -> VertexImage:
    """The inverse of `pack`."""
    height, width, channels = shape
    check_extent(height, width)
    coder = arithmetic.decoder(data)
    divisions, spacing = _code_header(coder, 1, 0)
    sites = corner_sites(height, width)
    if spacing:
        mask = np.zeros((height, width), bool)
        code_sites(coder, mask, spacing, KS)
        if arithmetic.overrun(coder):
            raise damaged("its vertices end early")
        check_nodes(int(np.count_nonzero(mask)))
        sites = np.flatnonzero(mask)
    levels = np.zeros((len(sites), channels), np.int64)
    image = VertexImage.triangulated(shape, sites, levels, divisions)
    _code_values(coder, image, levels)
    arithmetic.check_consumed(coder)
    return image


def _code_header(coder: Coder, divisions: int, spacing: int) -> tuple[int, int]:
    length = _code_bits(coder, 5, divisions.bit_length() - 1)
    if length >= MOST_DIVISIONS.bit_length():
        raise damaged("its quantiser is too fine")
    divisions = 1 << length | _code_bits(coder, length, divisions)
    if divisions > MOST_DIVISIONS:
        raise damaged("its quantiser is too fine")
    return divisions, _code_bits(coder, _WIDEST_SPACING.bit_length(), spacing)


def _code_bits(coder: Coder, count: int, number: int) -> int:
    """Code the `count` lowest bits of `number` at even odds, highest first."""
    even = arithmetic.CERTAIN // 2
    places = reversed(range(count))
    return sum(arithmetic.code_with(coder, even, number >> k & 1) << k for k in places)


def _code_values(coder: Coder, image: VertexImage, levels: Integers) -> None:
    ranges = np.array([_code_range(coder, column, image.divisions) for column in levels.T])
    y, x = np.divmod(image.sites, image.shape[1])
    code_levels(coder, x, y, *_earlier_neighbours(image), levels, ranges, KL)


def _code_range(coder: Coder, levels: Integers, divisions: int) -> tuple[int, int]:
    bits = (3 * divisions).bit_length()
    lowest = _code_bits(coder, bits, int(levels.min()) + divisions) - divisions
    highest = _code_bits(coder, bits, int(levels.max()) + divisions) - divisions
    if not lowest <= highest <= 2 * divisions:
        raise damaged("its levels are out of range")
    return lowest, highest


def _earlier_neighbours(image: VertexImage) -> tuple[Integers, Integers]:
    """For each vertex the neighbours that precede it, in increasing order, as CSR arrays."""
    a, b = image.triangles.ravel(), np.roll(image.triangles, 1, axis=1).ravel()
    edges = np.sort(np.maximum(a, b) << 32 | np.minimum(a, b))
    edges = edges[np.diff(edges, prepend=-1) != 0]
    counts = np.bincount(edges >> 32, minlength=len(image.sites))
    return np.append(0, np.cumsum(counts)), edges & 0xFFFFFFFF
