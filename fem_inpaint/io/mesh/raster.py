"""Finding the triangle under each pixel centre, and the value of a P1 function there."""

import math

import numpy as np

from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.kernel import kernel

REACH = 1 / 64
"""A pixel centre this close to a triangle, in the maximum norm, counts as covered."""

Triple = tuple[float, float, float]


def locate(mesh: TriangleMesh, shape: tuple[int, int]) -> Integers:
    """Shape (H, W): the triangle that covers each pixel centre, or -1."""
    cells = np.full(shape, -1, np.int32)
    row, column = _scan(*kernel_arrays(mesh), cells)
    if row >= 0:
        raise InputError(f"triangles of the mesh overlap at the pixel in {row=}, {column=}")
    return cells


def kernel_arrays(mesh: TriangleMesh) -> tuple[Floats, Integers]:
    """Points and triangles in the one layout for which the kernels are compiled."""
    return doubles(mesh.points), np.require(mesh.triangles, np.int64, ["C", "W"])


def doubles(array: Floats) -> Floats:
    """`array` in that layout. Numba would compile again for a strided or a read-only one."""
    return np.require(array, np.float64, ["C", "W"])


@kernel()
def corners(points: Floats, triangles: Integers, cell: int) -> tuple[Triple, Triple]:
    """The x and the y coordinates of the corners of `cell`."""
    a, b, c = triangles[cell, 0], triangles[cell, 1], triangles[cell, 2]
    return (points[a, 0], points[b, 0], points[c, 0]), (points[a, 1], points[b, 1], points[c, 1])


@kernel()
def barycentric(xs: Triple, ys: Triple, x: float, y: float) -> Triple:
    """The three hat functions of a triangle, at (x, y)."""
    x1, y1, x2, y2 = xs[1] - xs[0], ys[1] - ys[0], xs[2] - xs[0], ys[2] - ys[0]
    x, y, determinant = x - xs[0], y - ys[0], x1 * y2 - x2 * y1
    second, third = (x * y2 - x2 * y) / determinant, (x1 * y - x * y1) / determinant
    return 1 - second - third, second, third


@kernel()
def span(xs: Triple, ys: Triple, bottom: float, top: float) -> tuple[float, float]:
    """The least and greatest x in the part of a triangle between two heights."""
    left, right = math.inf, -math.inf
    for i, j in ((0, 1), (1, 2), (2, 0)):
        if bottom <= ys[i] <= top:
            left, right = min(left, xs[i]), max(right, xs[i])
        for y in (bottom, top):
            if (ys[i] < y) != (ys[j] < y):
                x = xs[i] + (xs[j] - xs[i]) * (y - ys[i]) / (ys[j] - ys[i])
                left, right = min(left, x), max(right, x)
    return left, right


@kernel()
def contains_square(xs: Triple, ys: Triple, x: float, y: float, radius: float) -> bool:
    """Whether a triangle contains the square [x ± radius] × [y ± radius]."""
    sign = np.sign((xs[1] - xs[0]) * (ys[2] - ys[0]) - (xs[2] - xs[0]) * (ys[1] - ys[0]))
    for i, j in ((0, 1), (1, 2), (2, 0)):
        dx, dy = xs[j] - xs[i], ys[j] - ys[i]
        if sign * (dx * (y - ys[i]) - dy * (x - xs[i])) < radius * (abs(dx) + abs(dy)):
            return False
    return True


@kernel()
def _scan(points: Floats, triangles: Integers, cells: Integers) -> tuple[int, int]:
    """Fill `cells`. Stop at a pixel that lies well inside two triangles, and return it."""
    height, width = cells.shape
    taken = np.zeros(cells.shape, np.bool_)
    for cell in range(len(triangles)):
        xs, ys = corners(points, triangles, cell)
        lowest, highest = math.ceil(min(ys) - REACH), math.floor(max(ys) + REACH)
        for y in range(max(lowest, 0), min(highest + 1, height)):
            left, right = span(xs, ys, y - REACH, y + REACH)
            first, last, row = math.ceil(left - REACH), math.floor(right + REACH), height - 1 - y
            for x in range(max(first, 0), min(last + 1, width)):
                if contains_square(xs, ys, x, y, REACH):
                    if taken[row, x]:
                        return row, x
                    cells[row, x], taken[row, x] = cell, True
                elif cells[row, x] < 0 or contains_square(xs, ys, x, y, 0.0):
                    cells[row, x] = cell
    return -1, -1


@kernel()
def interpolate(
    points: Floats, triangles: Integers, cells: Integers, values: Floats, pixels: Floats
) -> None:
    """Set the `pixels` that `cells` locates to the P1 function with the nodal `values`."""
    height, width, channels = pixels.shape
    for row in range(height):
        for column in range(width):
            cell = cells[row, column]
            if cell < 0:
                continue
            xs, ys = corners(points, triangles, cell)
            u, v, w = barycentric(xs, ys, column, height - 1 - row)
            # Just outside the mesh, extrapolation could leave the range of the values.
            u, v, w = max(u, 0.0), max(v, 0.0), max(w, 0.0)
            a, b, c = triangles[cell, 0], triangles[cell, 1], triangles[cell, 2]
            for channel in range(channels):
                total = u * values[channel, a] + v * values[channel, b] + w * values[channel, c]
                pixels[row, column, channel] = total / (u + v + w)
