"""A least-squares correction of inpainted samples, fitted to the known ones.

Biharmonic inpainting would miss a known sample by Δ²u/20, if that were the only hole. Along an
edge, this error follows from the samples around it. So it is fitted to them by least squares, for
each direction that an edge can take, and the fit is added at the holes.
"""

import numpy as np
import scipy  # It loads `ndimage` only when that is used.

from fem_inpaint.runtime.arrays import Booleans, Floats, Integers

_DIRECTIONS = 8
_RADIUS = 2
_FEWEST, _MOST = 200, 20_000
"""Known samples to fit a direction's correction to."""


def correct_along_edges(values: Floats, holes: Booleans) -> Floats:
    """(H, W, C) inpainted values, changed only at the (C, H, W) `holes`."""
    u, result = np.moveaxis(values, 2, 0).astype(np.float32), values.copy()
    padded = np.pad(u, [(0, 0), (_RADIUS, _RADIUS), (_RADIUS, _RADIUS)], "reflect")
    direction, energy = _structure(u.mean(axis=0))
    # The channels share their detail, which helps unless they share their holes too.
    together = bool((holes == holes[0]).all())
    for c, plane in enumerate(u):
        laplacian = scipy.ndimage.laplace(plane, mode="mirror")
        missed = scipy.ndimage.laplace(laplacian, mode="mirror") / 20
        channels = [c] if together else list(range(len(u)))
        for k in range(_DIRECTIONS + 1):
            known, unknown = (
                np.argwhere((direction == k) & part) for part in (~holes[c], holes[c])
            )
            if len(known) < _FEWEST:
                continue
            known = known[:: len(known) // _MOST + 1]
            weight = energy[*known.T] ** -0.25  # Or the strongest edges would decide alone.
            design = weight[:, None] * _surroundings(padded, known, channels, c).astype(float)
            normal = design.T @ design
            normal += (np.trace(normal) / len(known) / 50 + 1e-12) * np.eye(len(normal))
            theta = np.linalg.solve(normal, design.T @ (weight * missed[*known.T]))
            result[*unknown.T, c] += _surroundings(padded, unknown, channels, c) @ theta
    return result.clip(values.min(), values.max(), out=result)


def _structure(luma: Floats) -> tuple[Integers, Floats]:
    """The direction of the structure tensor, or `_DIRECTIONS` if it has none, and its trace."""
    gradient = scipy.ndimage.sobel(luma, 1) + 1j * scipy.ndimage.sobel(luma, 0)
    tensor = scipy.ndimage.gaussian_filter(gradient**2, 1.5)
    trace = scipy.ndimage.gaussian_filter(abs(gradient) ** 2, 1.5)
    direction = np.rint(np.angle(tensor) / (2 * np.pi) * _DIRECTIONS).astype(np.int8) % _DIRECTIONS
    return np.where(abs(tensor) > 0.4 * trace, direction, _DIRECTIONS), trace + 1e-4


def _surroundings(padded: Floats, places: Integers, channels: list[int], own: int) -> Floats:
    """The samples around each place, less the mean of the nearest four; not the sample itself."""
    rows, columns = places.T[..., None] + _RADIUS
    features = []
    for c in channels:
        radius = _RADIUS if c == own else 1
        dy, dx = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1)
        around, distance = padded[c, rows + dy, columns + dx], abs(dy) + abs(dx)
        around -= around[:, distance == 1].mean(axis=1, keepdims=True)
        features.append(around[:, distance > 0] if c == own else around)
    return np.hstack(features)
