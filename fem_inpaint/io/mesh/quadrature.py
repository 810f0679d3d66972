"""The integrals ∫ f φᵢ of the pixels' bilinear interpolant f against the hat functions φᵢ.

The lines through pixel centres cut a triangle into pieces on which f φᵢ is a cubic, so a Gauss
rule on each piece is exact, whether triangles are far larger or far smaller than a pixel.
"""

import math

import numpy as np

from fem_inpaint.io.mesh.raster import Triple, barycentric, contains_square, corners, span
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import kernel

_GAUSS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
# Strang and Fix's rule for cubics on a triangle: two barycentric coordinates and a weight.
_CUBIC = ((1 / 3, 1 / 3, -27 / 48), (0.2, 0.2, 25 / 48), (0.6, 0.2, 25 / 48), (0.2, 0.6, 25 / 48))
# The most pieces of a triangle, plus as many per unit of area. Only a needle would need more.
_PIECES = 32


@kernel()
def integrate(points: Floats, triangles: Integers, pixels: Floats) -> Floats:
    """Shape (C, nodes): ∫ f φᵢ for each channel of `pixels` and each node."""
    channels = pixels.shape[2]
    load, local = np.zeros((channels, len(points))), np.empty((channels, 3))
    polygons = np.empty((4, 16, 2))
    for cell in range(len(triangles)):
        xs, ys = corners(points, triangles, cell)
        area = abs((xs[1] - xs[0]) * (ys[2] - ys[0]) - (xs[2] - xs[0]) * (ys[1] - ys[0])) / 2
        most_pieces = _PIECES * (1 + area)
        local[:] = 0
        if max(xs) - min(xs) + max(ys) - min(ys) <= most_pieces:
            _add_pieces(local, pixels, xs, ys, polygons)
        else:
            panels = min(int(most_pieces), pixels.shape[0] + pixels.shape[1])
            _add_needle(local, pixels, xs, ys, area, panels)
        for channel in range(channels):
            for corner in range(3):
                load[channel, triangles[cell, corner]] += local[channel, corner]
    return load


@kernel(inline="always")
def bilinear(pixels: Floats, x: float, y: float, channel: int) -> float:
    """f(x, y), which beyond the outermost pixel centres keeps the value that it has on them."""
    height, width = pixels.shape[:2]
    x, y = min(max(x, 0.0), width - 1.0), min(max(height - 1 - y, 0.0), height - 1.0)
    left, top = int(x), int(y)
    right, bottom = min(left + 1, width - 1), min(top + 1, height - 1)
    s, t = x - left, y - top
    upper = (1 - s) * pixels[top, left, channel] + s * pixels[top, right, channel]
    lower = (1 - s) * pixels[bottom, left, channel] + s * pixels[bottom, right, channel]
    return (1 - t) * upper + t * lower


@kernel(inline="always")
def _add_point(
    local: Floats, pixels: Floats, xs: Triple, ys: Triple, x: float, y: float, weight: float
) -> None:
    phi = barycentric(xs, ys, x, y)
    for channel in range(pixels.shape[2]):
        f = weight * bilinear(pixels, x, y, channel)
        for corner in range(3):
            local[channel, corner] += f * phi[corner]


@kernel()
def _add_pieces(local: Floats, pixels: Floats, xs: Triple, ys: Triple, polygons: Floats) -> None:
    height, width = pixels.shape[:2]
    triangle, half, strip, piece = polygons[0], polygons[1], polygons[2], polygons[3]
    for corner in range(3):
        triangle[corner, 0], triangle[corner, 1] = xs[corner], ys[corner]
    for j in _intervals(min(ys), max(ys), height):
        bottom, top = _ends(j, height)
        sides = _clip(half, _clip(triangle, 3, 1, bottom, 1, half), 1, top, -1, strip)
        least, greatest = span(xs, ys, bottom, top)
        for i in _intervals(least, greatest, width):
            left, right = _ends(i, width)
            if right - left == top - bottom == 1 and contains_square(xs, ys, i + 0.5, j + 0.5, 0.5):
                for s in _GAUSS:
                    for t in _GAUSS:
                        _add_point(local, pixels, xs, ys, i + s, j + t, 0.25)
            else:
                count = _clip(half, _clip(strip, sides, 0, left, 1, half), 0, right, -1, piece)
                _add_polygon(local, pixels, xs, ys, piece, count)


@kernel(inline="always")
def _intervals(low: float, high: float, size: int) -> range:
    """The intervals between `size` pixel centres that [low, high] meets."""
    return range(min(max(math.floor(low), -1), size - 1), min(max(math.ceil(high), 0), size))


@kernel()
def _ends(interval: int, size: int) -> tuple[float, float]:
    """Interval i is [i, i + 1]. The outer two are unbounded: f has no kinks out there."""
    low = interval if interval >= 0 else -math.inf
    high = interval + 1 if interval < size - 1 else math.inf
    return low, high


@kernel()
def _clip(polygon: Floats, count: int, axis: int, bound: float, side: int, kept: Floats) -> int:
    """Keep the part of a convex polygon on one `side` of a line; return its number of corners."""
    size = 0
    for q in range(count):
        p = q - 1 if q else count - 1
        before, after = side * (polygon[p, axis] - bound), side * (polygon[q, axis] - bound)
        if before < 0 < after or after < 0 < before:
            start, end = polygon[p, 1 - axis], polygon[q, 1 - axis]
            kept[size, axis] = bound
            kept[size, 1 - axis] = start + (end - start) * before / (before - after)
            size += 1
        if after >= 0:
            kept[size, 0], kept[size, 1] = polygon[q, 0], polygon[q, 1]
            size += 1
    return size


@kernel()
def _add_polygon(
    local: Floats, pixels: Floats, xs: Triple, ys: Triple, polygon: Floats, count: int
) -> None:
    x, y = polygon[0, 0], polygon[0, 1]
    for k in range(1, count - 1):
        x1, y1 = polygon[k, 0] - x, polygon[k, 1] - y
        x2, y2 = polygon[k + 1, 0] - x, polygon[k + 1, 1] - y
        area = abs(x1 * y2 - x2 * y1) / 2
        for s, t, weight in _CUBIC:
            _add_point(
                local, pixels, xs, ys, x + s * x1 + t * x2, y + s * y1 + t * y2, weight * area
            )


@kernel()
def _add_needle(
    local: Floats, pixels: Floats, xs: Triple, ys: Triple, area: float, panels: int
) -> None:
    """A composite Gauss rule from the tip to the base, exact only where f is linear.

    A long needle crosses many pixels but holds almost none of their area. Cutting thousands of
    them at every pixel would take time in proportion to cells × image width.
    """
    tip, shortest = 0, math.inf
    for corner in range(3):
        base = math.hypot(xs[corner - 1] - xs[corner - 2], ys[corner - 1] - ys[corner - 2])
        if base < shortest:
            tip, shortest = corner, base
    for panel in range(panels):
        for offset in _GAUSS:
            s = (panel + offset) / panels
            for t in _GAUSS:
                x = (1 - s) * xs[tip] + s * ((1 - t) * xs[tip - 1] + t * xs[tip - 2])
                y = (1 - s) * ys[tip] + s * ((1 - t) * ys[tip - 1] + t * ys[tip - 2])
                _add_point(local, pixels, xs, ys, x, y, area * s / (2 * panels))
