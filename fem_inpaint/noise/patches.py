"""Groups of similar patches: block matching, extraction and aggregation.

A patch is named by its top-left corner. Images are (C, H, W).
"""

import numpy as np

from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inner, kernel


def search_offsets(radius: int) -> Integers:
    """The (dy, dx) within a disc, nearest first, so that ties go to the nearest patch."""
    offsets = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1).T
    squares = (offsets**2).sum(axis=1)
    order = np.argsort(squares, kind="stable")
    return np.ascontiguousarray(offsets[order[squares[order] <= radius**2]])


def match_blocks(
    guide: Floats, y: int, xs: Integers, size: int, offsets: Integers, count: int
) -> Integers:
    """For each patch (y, x) with x in `xs`, the corners of the `count` most like it.

    The result is (len(xs), count, 2), best first; the best is the patch itself.
    """
    distances = np.full((len(xs), count), np.inf, np.float32)
    best = np.zeros((len(xs), count), np.int32)
    columns = np.empty(xs[-1] + size - xs[0], np.float32)
    _best_offsets(guide, y, xs, size, offsets, columns, distances, best)
    corners = offsets[best]
    corners[..., 0] += y
    corners[..., 1] += xs[:, None]
    return corners


def extract(image: Floats, corners: Integers, size: int) -> Floats:
    """The patches at `corners`, as (groups, C, patches, size²)."""
    groups = np.empty((len(corners), len(image), corners.shape[1], size * size), np.float32)
    _copy_patches(image, corners, size, groups)
    return groups


@kernel(_nrt=False, fastmath={"contract", "reassoc"})
def _best_offsets(
    guide: Floats,
    y: int,
    xs: Integers,
    size: int,
    offsets: Integers,
    columns: Floats,
    distances: Floats,
    best: Integers,
) -> None:
    """Patches in a row overlap, so for each offset they share sums over columns."""
    _, height, width = guide.shape
    last = best.shape[1] - 1
    for index in range(len(offsets)):
        dy, dx = offsets[index, 0], offsets[index, 1]
        left, right = max(xs[0], -dx), min(xs[-1] + size, width - dx)
        if y + dy < 0 or y + dy + size > height or right - left < size:
            continue
        _column_distances(guide, y, left, right, dy, dx, size, columns)
        for g in range(len(xs)):
            if xs[g] < left or xs[g] + size > right:
                continue
            distance = np.float32(0)
            for j in range(size):
                distance += columns[np.uint64(xs[g] - left + j)]
            if distance < distances[g, last]:
                k = last
                while k > 0 and distances[g, k - 1] > distance:
                    distances[g, k], best[g, k] = distances[g, k - 1], best[g, k - 1]
                    k -= 1
                distances[g, k], best[g, k] = distance, index


@inner
def _column_distances(
    guide: Floats, y: int, left: int, right: int, dy: int, dx: int, size: int, columns: Floats
) -> None:
    for x in range(right - left):
        columns[x] = 0
    for c in range(len(guide)):
        for i in range(y, y + size):
            here, there = guide[c, i, left:right], guide[c, i + dy, left + dx : right + dx]
            for x in range(right - left):
                columns[x] += (here[x] - there[x]) * (here[x] - there[x])


# Unsigned indices spare the inner loops Numba's test for negative ones.
@kernel(_nrt=False)
def _copy_patches(image: Floats, corners: Integers, size: int, groups: Floats) -> None:
    for g in range(groups.shape[0]):
        for c in range(groups.shape[1]):
            for k in range(groups.shape[2]):
                y, x = corners[g, k, 0], corners[g, k, 1]
                for i in range(size):
                    for j in range(size):
                        groups[g, c, k, np.uint64(i * size + j)] = image[c, y + i, np.uint64(x + j)]


@kernel(_nrt=False)
def aggregate(
    groups: Floats, corners: Integers, weights: Floats, window: Floats, sums: Floats, totals: Floats
) -> None:
    """Add each patch to `sums`, and its weight to `totals`.

    A value's weight is that of its group and channel times that of its place in `window`.
    """
    size = len(window)
    for g in range(groups.shape[0]):
        for c in range(groups.shape[1]):
            for k in range(groups.shape[2]):
                y, x = corners[g, k, 0], corners[g, k, 1]
                for i in range(size):
                    for j in range(size):
                        weight, column = weights[g, c] * window[i, j], np.uint64(x + j)
                        sums[c, y + i, column] += weight * groups[g, c, k, np.uint64(i * size + j)]
                        totals[c, y + i, column] += weight
