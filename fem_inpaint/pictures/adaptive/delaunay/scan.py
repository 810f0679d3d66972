"""Scan conversion: the pixels of a triangle, with each pixel in exactly one triangle.

A triangle has the pixels on its upper and left edges, and those on the image's last row and
column.
"""

import math
from typing import NamedTuple

import numpy as np

from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel

Pixel = tuple[int, int]
Bounds = tuple[float, float]


class Outline(NamedTuple):
    """A triangle's corners as (x, y) from the top down, and the row after its last."""

    top: Pixel
    middle: Pixel
    bottom: Pixel
    stop: int


@inlined
def outline(a: Pixel, b: Pixel, c: Pixel, height: int) -> Outline:
    a, b = (b, a) if b[1] < a[1] else (a, b)
    b, c = (c, b) if c[1] < b[1] else (b, c)
    a, b = (b, a) if b[1] < a[1] else (a, b)
    on_last_row = b[1] == c[1] == height - 1
    return Outline(a, b, c, c[1] + on_last_row)


@inlined
def span(shape: Outline, y: int, height: int, width: int) -> tuple[int, int]:
    """The first column of the triangle in row `y`, and the column after its last."""
    top, middle, bottom, _ = shape
    upper = (y < middle[1]) | (middle[1] == bottom[1])
    start, end = (top, middle) if upper else (middle, bottom)
    one, other = _crossing(top, bottom, y, width), _crossing(start, end, y, width)
    left, right = min(one, other), max(one, other)
    return left, right + ((y == height - 1) & (right == width - 1))


@inlined
def _crossing(start: Pixel, end: Pixel, y: int, width: int) -> int:
    """The first column on or to the right of an edge; past the image for its right border."""
    on_last_column = (start[0] == width - 1) & (end[0] == width - 1) & (width > 1)
    # A quotient of integers below 2⁵³ never rounds across an integer, so this is exact.
    advance = math.ceil((y - start[1]) * (end[0] - start[0]) / (end[1] - start[1]))
    return start[0] + advance + on_last_column


def interpolate(
    x: Integers,
    y: Integers,
    triangles: Integers,
    numerators: Integers,
    scale: int,
    bounds: Bounds,
    image: Floats,
) -> None:
    """Fill `image` with the P1 function of nodal values `numerators / scale`, within `bounds`.

    Each sample is one division of two exact integers, so all platforms agree to the last bit.
    Spans are too short for a loop each, so one pass marks their starts and another fills rows.
    """
    height, width, channels = image.shape
    starts = np.zeros((height, width + 1), np.uint32)
    planes = np.empty((len(triangles) + 1, channels, 4))
    _mark_spans(x, y, triangles, starts)
    _fit_planes(x, y, triangles, numerators, scale, planes)
    _fill_rows(starts, planes, bounds, image)


@kernel(_nrt=False)
def _mark_spans(x: Integers, y: Integers, triangles: Integers, starts: Integers) -> None:
    """Write each triangle's number, from 1, where its spans start; an empty one past the row."""
    height, width = starts.shape[0], starts.shape[1] - 1
    for cell in range(len(triangles)):
        a, b, c = triangles[cell, 0], triangles[cell, 1], triangles[cell, 2]
        shape = outline((x[a], y[a]), (x[b], y[b]), (x[c], y[c]), height)
        for row in range(shape.top[1], shape.stop):
            left, right = span(shape, row, height, width)
            starts[row, left if left < right else width] = cell + 1


@kernel(_nrt=False)
def _fit_planes(
    x: Integers, y: Integers, triangles: Integers, numerators: Integers, scale: int, planes: Floats
) -> None:
    """For each triangle the integers p, q, r, s for which u = (p x + q y + r) / s."""
    for cell in range(len(triangles)):
        a, b, c = triangles[cell, 0], triangles[cell, 1], triangles[cell, 2]
        bx, by, cx, cy = x[b] - x[a], y[b] - y[a], x[c] - x[a], y[c] - y[a]
        area = bx * cy - by * cx
        for k in range(numerators.shape[1]):
            to_b, to_c = numerators[b, k] - numerators[a, k], numerators[c, k] - numerators[a, k]
            p, q = to_b * cy - to_c * by, to_c * bx - to_b * cx
            planes[cell + 1, k, 0], planes[cell + 1, k, 1] = p, q
            planes[cell + 1, k, 2] = numerators[a, k] * area - p * x[a] - q * y[a]
            planes[cell + 1, k, 3] = area * scale


@kernel(_nrt=False)
def _fill_rows(starts: Integers, planes: Floats, bounds: Bounds, image: Floats) -> None:
    for y in range(image.shape[0]):
        for k in range(image.shape[2]):
            cell = starts[y, 0]
            for x in range(image.shape[1]):
                cell = np.uint32(starts[y, x] | cell * (starts[y, x] == 0))  # Without a branch.
                p, q, r, s = planes[cell, k]
                image[y, x, k] = min(max((p * x + q * y + r) / s, bounds[0]), bounds[1])
