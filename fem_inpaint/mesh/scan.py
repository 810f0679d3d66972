"""Scan conversion: the pixels of a triangle, with each pixel in exactly one triangle.

A triangle has the pixels on its upper and left edges, and those on the image's last row and
column.
"""

import math
from typing import NamedTuple

from fem_inpaint.mesh.inner import inlined
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import kernel

Pixel = tuple[int, int]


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


@kernel(_nrt=False)
def interpolate(
    x: Integers, y: Integers, triangles: Integers, numerators: Integers, scale: int, image: Floats
) -> None:
    """Fill `image` with the P1 function of nodal values `numerators / scale`, clipped to [0, 1].

    Each sample is one division of two exact integers, so all platforms agree to the last bit.
    """
    height, width, channels = image.shape
    for cell in range(len(triangles)):
        a, b, c = triangles[cell, 0], triangles[cell, 1], triangles[cell, 2]
        bx, by, cx, cy = x[b] - x[a], y[b] - y[a], x[c] - x[a], y[c] - y[a]
        area = bx * cy - by * cx
        shape = outline((x[a], y[a]), (x[b], y[b]), (x[c], y[c]), height)
        for row in range(shape.top[1], shape.stop):
            left, right = span(shape, row, height, width)
            for k in range(channels):
                at_a = numerators[a, k]
                to_b, to_c = numerators[b, k] - at_a, numerators[c, k] - at_a
                along, down = to_b * cy - to_c * by, to_c * bx - to_b * cx
                value = at_a * area + along * (left - x[a]) + down * (row - y[a])
                column = left
                while column < right:
                    image[row, column, k] = min(max(value, 0), area * scale) / (area * scale)
                    value, column = value + along, column + 1
