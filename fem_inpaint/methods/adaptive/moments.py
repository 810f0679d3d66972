"""Element matrices of the least-squares fit, in the inner product that sums over pixels.

Row e of `moments` belongs to the half-edge e from vertex a to vertex b. It holds (φa, φa),
(φa, φb) and, for each component, (f, φa), each summed over the pixels of that triangle.
"""

import numpy as np

from fem_inpaint.delaunay.halfedges import HalfEdges, corners, is_finite
from fem_inpaint.delaunay.scan import outline, span
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.kernel import inlined, inner, kernel

DIAGONAL, COUPLING, LOAD = range(3)


def running_sums(f: Floats) -> Floats:
    """Σf and Σxf over the columns before each one, shape (H, W + 1, C, 2).

    With them a triangle costs as much as its height, not its area.
    """
    height, width, channels = f.shape
    sums = np.zeros((height, width + 1, channels, 2))
    np.cumsum(f, axis=1, out=sums[:, 1:, :, 0])
    np.cumsum(f * np.arange(width)[:, None], axis=1, out=sums[:, 1:, :, 1])
    return sums


def all_moments(mesh: HalfEdges, sums: Floats) -> Floats:
    moments = np.zeros((len(mesh.edges), LOAD + sums.shape[2]))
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
    height, width = sums.shape[0], sums.shape[1] - 1
    shape = outline((a.x, a.y), (b.x, b.y), (c.x, c.y), height)
    # The gradients of φb and φc. Coordinates are measured from a, where both vanish.
    scale = 1 / ((b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x))
    grad_b = (c.y - a.y) * scale, (a.x - c.x) * scale
    grad_c = (a.y - b.y) * scale, (b.x - a.x) * scale

    n = sx = sy = sxx = sxy = syy = 0.0
    for channel in range(sums.shape[2]):
        sf = sxf = syf = 0.0
        for row in range(shape.top[1], shape.stop):
            left, right = span(shape, row, height, width)
            y = float(row - a.y)
            total = sums[row, right, channel, 0] - sums[row, left, channel, 0]
            sxf += sums[row, right, channel, 1] - sums[row, left, channel, 1]
            sf, syf = sf + total, syf + y * total
            if channel == 0:
                count, x = float(right - left), (left + right - 1) / 2 - a.x
                n, sx, sy = n + count, sx + count * x, sy + count * y
                sxx += count * (x * x + (count * count - 1) * (1 / 12))
                sxy, syy = sxy + count * x * y, syy + count * y * y
        first = sxf - a.x * sf, syf
        fb, fc = _dot(grad_b, first), _dot(grad_c, first)
        _store(moments, edge, LOAD + channel, (sf - fb - fc, fb, fc))

    xy_b = _dot(grad_b, (sxx, sxy)), _dot(grad_b, (sxy, syy))
    xy_c = _dot(grad_c, (sxx, sxy)), _dot(grad_c, (sxy, syy))
    bb, bc, cc = _dot(grad_b, xy_b), _dot(grad_c, xy_b), _dot(grad_c, xy_c)
    # The rest follows from φa + φb + φc = 1.
    ab, ca = _dot(grad_b, (sx, sy)) - bb - bc, _dot(grad_c, (sx, sy)) - bc - cc
    _store(moments, edge, DIAGONAL, (n - bb - cc - 2 * (ab + bc + ca), bb, cc))
    _store(moments, edge, COUPLING, (ab, bc, ca))


@inlined
def _dot(u: tuple[float, float], v: tuple[float, float]) -> float:
    return u[0] * v[0] + u[1] * v[1]


@inlined
def _store(moments: Floats, edge: int, column: int, values: tuple[float, float, float]) -> None:
    moments[edge, column], moments[edge + 1, column], moments[edge + 2, column] = values
