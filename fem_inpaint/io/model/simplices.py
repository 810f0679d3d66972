"""Cutting straight cells into simplices that fit together, without new points."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fem_inpaint.io.model.blocks import location
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.errors import InputError

_CHAINS = {"line": 2, "polyline": 2, "triangle": 3, "triangle strip": 3, "tetra": 4}
_PYRAMID = [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]
_FLAT = 1e-11  # The least thickness of a simplex, over its length, that is not round-off.
_FLAT_IN_SPACE = 1e-7  # Off the plane, an area is the root of det(JᵀJ), and has half the digits.


def cut(shape: str, corners: Integers, points: Floats) -> Integers:
    """The simplices of each cell, of shape (cells, simplices, corners). Some may be flat.

    Each face is cut from its lowest point, so that the cells on its two sides agree. A volume is
    the cone from its own lowest point over those triangles.
    """
    if shape in _CHAINS:
        return sliding_window_view(corners, _CHAINS[shape], axis=1)
    if shape in ("quad", "polygon"):
        return _fans(corners, _best_apex(points[corners]))
    faces = _PYRAMID if shape == "pyramid" else _faces_of_prism(corners.shape[1] // 2)
    triangles = np.hstack([_fans(corners[:, f], corners[:, f].argmin(axis=1)) for f in faces])
    apex = np.broadcast_to(corners.min(axis=1)[:, None, None], (*triangles.shape[:2], 1))
    return np.dstack([apex, triangles])


def has_volume(simplices: Integers, points: Floats) -> Booleans:
    solid = is_proper(simplices)
    edges = points[simplices[solid, 1:]] - points[simplices[solid, :1]]
    extents = np.linalg.svd(edges, compute_uv=False)
    least = _FLAT_IN_SPACE if simplices.shape[1] == 3 and points[:, 2].any() else _FLAT
    solid[solid] = extents[:, -1] > least * extents[:, 0]
    return solid


def is_proper(cells: Integers) -> Booleans:
    """Whether each cell has no point twice."""
    return np.diff(np.sort(cells)).all(axis=1)


def _faces_of_prism(sides: int) -> list[list[int]]:
    walls = [[k, (k + 1) % sides, (k + 1) % sides + sides, k + sides] for k in range(sides)]
    return [[*range(sides)], [*range(sides, 2 * sides)], *walls]


def _fans(polygons: Integers, apex: Integers) -> Integers:
    """The triangles from the corner number `apex` of each polygon to its other sides."""
    sides = polygons.shape[1]
    turned = np.take_along_axis(polygons, (apex[:, None] + np.arange(sides)) % sides, axis=1)
    return turned[:, [[0, k, k + 1] for k in range(1, sides - 1)]]


def _best_apex(x: Floats) -> Integers:
    """The corner of each polygon from which the smallest triangle of the fan is largest."""
    least = np.empty(x.shape[:2])
    for apex in range(x.shape[1]):
        rays = np.roll(x, -apex, axis=1)[:, 1:] - x[:, apex, None]
        normals = np.cross(rays[:, :-1], rays[:, 1:])
        whole = normals.sum(axis=1, keepdims=True)
        shares = (normals * whole).sum(axis=2) / np.maximum((whole**2).sum(axis=2), 1e-300)
        least[:, apex] = shares.min(axis=1).round(9)  # Round-off must not choose in a rectangle.
    if (hidden := least.max(axis=1) < 0).any():
        where = location(x[hidden.argmax()])
        raise InputError(f"no corner of the polygon at {where} sees all of it: cut it up first")
    return least.argmax(axis=1)
