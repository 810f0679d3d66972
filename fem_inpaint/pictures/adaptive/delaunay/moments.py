"""Element matrices of the least-squares fit, in the inner product that sums over pixels.

Row e of `moments` belongs to the half-edge e from vertex a to vertex b. It holds (φa, φa),
(φa, φb) and, for each of four components, (f, φa), each summed over the pixels of that triangle.
"""

import numpy as np

from fem_inpaint.pictures.adaptive.delaunay.halfedges import HalfEdges, corners, is_finite
from fem_inpaint.pictures.adaptive.delaunay.scan import outline, span
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.kernel import inner, kernel
from fem_inpaint.runtime.simd import LANES, if_less, load, spread, store

DIAGONAL, COUPLING, LOAD = range(3)
COLUMNS = LOAD + LANES

_LANE_NUMBERS = np.arange(float(LANES))


def empty_sums(shape: tuple[int, ...]) -> Floats:
    """The array that `accumulate` fills, for an image of `shape` (H, W, C)."""
    height, width, channels = shape
    # All lanes are loaded, even from the last entry.
    sums = np.zeros(height * (width + 1) * 2 * channels + LANES)[:-LANES]
    return sums.reshape(height, width + 1, 2, channels)


@kernel(_nrt=False)
def accumulate(f: Floats, sums: Floats) -> None:
    """The running `sums` of the planes `f`: Σf and Σxf over the columns before each one.

    With them a triangle costs as much as its height, not its area.
    """
    for y in range(f.shape[1]):
        for channel in range(len(f)):
            total = moment = 0.0
            for x in range(f.shape[2]):
                value = np.float64(f[channel, y, x])
                total, moment = total + value, moment + x * value
                sums[y, x + 1, 0, channel], sums[y, x + 1, 1, channel] = total, moment


def all_moments(mesh: HalfEdges, sums: Floats) -> Floats:
    moments = np.zeros((len(mesh.edges), COLUMNS))
    _integrate_all(mesh, sums, moments)
    return moments


@kernel(_nrt=False)
def _integrate_all(mesh: HalfEdges, sums: Floats, moments: Floats) -> None:
    for triangle in range(len(mesh.edges) // 3):
        integrate(mesh, triangle, sums, moments)


@inner
def integrate(mesh: HalfEdges, triangle: int, sums: Floats, moments: Floats) -> None:
    """Fill the three rows of `triangle`, unless it lies outside the image."""
    edge = 3 * triangle
    i, j, k = corners(mesh, edge)
    if not is_finite(i, j, k):
        return
    a, b, c = mesh.vertices[i], mesh.vertices[j], mesh.vertices[k]
    height, columns, _, channels = sums.shape
    shape = outline((a.x, a.y), (b.x, b.y), (c.x, c.y), height)

    # Coordinates are measured from a, where φb and φc vanish.
    n = sx = sy = sxx = sxy = syy = 0.0
    sf = sxf = syf = spread(0.0)
    for row in range(shape.top[1], shape.stop):
        left, right = span(shape, row, height, columns - 1)
        start, stop = 2 * channels * (row * columns + left), 2 * channels * (row * columns + right)
        count, x, y = float(right - left), (left + right - 1) / 2 - a.x, float(row - a.y)
        total = load(sums, stop) - load(sums, start)
        sf, syf = sf + total, syf + y * total
        sxf += load(sums, stop + channels) - load(sums, start + channels)
        n, sx, sy = n + count, sx + count * x, sy + count * y
        sxx += count * (x * x + (count * count - 1) * (1 / 12))
        sxy, syy = sxy + count * x * y, syy + count * y * y

    scale = 1 / ((b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x))
    bx, by = (c.y - a.y) * scale, (a.x - c.x) * scale  # The gradient of φb.
    cx, cy = (a.y - b.y) * scale, (b.x - a.x) * scale
    xb, yb = bx * sxx + by * sxy, bx * sxy + by * syy
    bb, bc = bx * xb + by * yb, cx * xb + cy * yb
    cc = cx * (cx * sxx + cy * sxy) + cy * (cx * sxy + cy * syy)
    sxf -= a.x * sf
    fb, fc = bx * sxf + by * syf, cx * sxf + cy * syf
    # The rest follows from φa + φb + φc = 1.
    ab, ca = bx * sx + by * sy - bb - bc, cx * sx + cy * sy - bc - cc
    aa, fa = n - bb - cc - 2 * (ab + bc + ca), sf - fb - fc
    used = if_less(load(_LANE_NUMBERS, 0), channels, 1.0, 0.0)
    for side, diagonal, coupling, f in (
        (edge, aa, ab, fa),
        (edge + 1, bb, bc, fb),
        (edge + 2, cc, ca, fc),
    ):
        moments[side, DIAGONAL], moments[side, COUPLING] = diagonal, coupling
        store(moments, COLUMNS * side + LOAD, used * f)
