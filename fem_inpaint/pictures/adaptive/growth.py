"""Greedy refinement: put new vertices in the triangles that fit worst."""

import math
from collections.abc import Callable

import numpy as np

from fem_inpaint.pictures.adaptive.delaunay.scan import outline, span
from fem_inpaint.pictures.adaptive.delaunay.triangulation import vertex_positions
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import MOST_DIVISIONS, VertexImage
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import kernel


def grow(
    target: Target,
    sites: Integers,
    count: int,
    report: Callable[[int], None] | None = None,
    few_rounds: bool = False,
) -> Integers:
    """`sites` with new ones, `count` in all. `report` is called with their number in each round."""
    if count == target.area:
        return np.arange(count)
    while len(sites) < count:
        if report:
            report(len(sites))
        # Large rounds do no harm while the mesh is far coarser than it will be.
        factor = 2.0 if (2 if few_rounds else 8) * len(sites) < count else 1.4
        wanted = min(count, math.ceil(factor * len(sites))) - len(sites)
        image = target.projection(sites, MOST_DIVISIONS)
        sites = refined_sites(image, target.squared_errors(image), wanted)
    return sites


def refined_sites(image: VertexImage, errors: Floats, wanted: int) -> Integers:
    """The sites of `image`, and the worst free pixel of up to `wanted` of its worst triangles."""
    # With a little error everywhere, an exact fit is refined evenly.
    errors = errors + 1e-10
    errors.flat[image.sites] = 0
    x, y = vertex_positions(image.sites, *errors.shape)
    totals, worst = np.zeros(len(image.triangles)), np.zeros(len(image.triangles), np.int64)
    _scan_errors(x, y, image.triangles, errors, totals, worst)
    cells = np.argsort(-totals, kind="stable")[: min(np.count_nonzero(totals), wanted)]
    return np.sort(np.append(image.sites, worst[cells]))


@kernel(_nrt=False)
def _scan_errors(
    x: Integers, y: Integers, triangles: Integers, errors: Floats, totals: Floats, worst: Integers
) -> None:
    """Sum the errors of each triangle and find its worst pixel.

    Distance from the corners counts too: a vertex beside another fits only one pixel.
    """
    height, width = errors.shape
    for cell in range(len(triangles)):
        a, b, c = triangles[cell, 0], triangles[cell, 1], triangles[cell, 2]
        shape, highest = outline((x[a], y[a]), (x[b], y[b]), (x[c], y[c]), height), 0.0
        for row in range(shape.top[1], shape.stop):
            left, right = span(shape, row, height, width)
            for column in range(left, right):
                totals[cell] += errors[row, column]
                distance = height + width
                for corner in (a, b, c):
                    distance = min(distance, abs(column - x[corner]) + abs(row - y[corner]))
                if errors[row, column] * distance > highest:
                    highest, worst[cell] = errors[row, column] * distance, row * width + column
