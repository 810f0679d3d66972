"""Exact geometric tests on points with integer fields `x` and `y`.

They hold for images of under 2³¹ pixels whose sides are shorter than 2²⁹.
"""

from typing import Any

from fem_inpaint.runtime.kernel import inlined

Point = Any

_SPLIT = 30
_LOW = (1 << _SPLIT) - 1


@inlined
def orientation(a: Point, b: Point, x: int, y: int) -> int:
    """Twice the signed area of the triangle a, b, (x, y)."""
    return (b.x - a.x) * (y - a.y) - (b.y - a.y) * (x - a.x)


@inlined
def prefers_other_diagonal(a: Point, b: Point, c: Point, d: Point) -> bool:
    """Whether the positive triangles abc and bad must give up their edge ab for cd.

    They must if d lies inside the circle through a, b and c. If it lies on the circle, the
    diagonal wins that has the first of the four points in raster order. That is the limit of
    lowering each point on the lifting paraboloid, the earlier ones by infinitely more, so
    exactly one triangulation passes this test at every edge.
    """
    ax, ay, bx, by, cx, cy = a.x - d.x, a.y - d.y, b.x - d.x, b.y - d.y, c.x - d.x, c.y - d.y
    aa, bb, cc = ax * ax + ay * ay, bx * bx + by * by, cx * cx + cy * cy
    bc, ca, ab = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
    # On a long image aa·bc + bb·ca + cc·ab overflows 64 bits, so it is summed in two digits.
    low = (aa & _LOW) * bc + (bb & _LOW) * ca + (cc & _LOW) * ab
    high = (aa >> _SPLIT) * bc + (bb >> _SPLIT) * ca + (cc >> _SPLIT) * ab + (low >> _SPLIT)
    if high == 0 and low & _LOW == 0:
        return min(_raster(c), _raster(d)) < min(_raster(a), _raster(b))
    return high >= 0


@inlined
def _raster(point: Point) -> int:
    return point.y << 31 | point.x
