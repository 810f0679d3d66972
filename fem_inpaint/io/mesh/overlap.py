"""Parts of a mesh that lie on each other, as the bodies of a contact model may."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fem_inpaint.runtime.arrays import Floats, Integers

_NEIGHBOURS = 4
# The least barycentric coordinate that is inside. Meshes of a curved interface overlap a little.
_DEPTH = 0.1


def overlapping_triangles(points: Floats, triangles: Integers) -> Integers:
    """Triangles whose centre is well inside a nearby triangle, if the mesh has several parts."""
    edges = (triangles[:, :2].ravel(), triangles[:, 1:].ravel())
    graph = coo_array((np.ones(len(edges[0]), bool), edges), shape=(len(points), len(points)))
    if connected_components(graph, directed=False, return_labels=False) == 1:
        return np.empty(0, np.int64)
    corners = (points[:, 0] + 1j * points[:, 1])[triangles]
    centres = corners.mean(axis=1)
    xy = np.column_stack([centres.real, centres.imag])
    nearest = KDTree(xy).query(xy, k=min(1 + _NEIGHBOURS, len(xy)))[1]
    covered = np.zeros(len(triangles), bool)
    for other in nearest.T:
        rays = corners[other] - centres[:, None]
        areas = (rays.conj() * np.roll(rays, -1, axis=1)).imag
        inside = areas.min(axis=1) > _DEPTH * areas.sum(axis=1)
        covered |= inside & (other != np.arange(len(other)))
    return np.flatnonzero(covered)
