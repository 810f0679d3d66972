"""From points and triangles as people supply them to a mesh that carries a P1 space."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fem_inpaint.io.mesh.triangles import (
    TriangleMesh,
    altitudes,
    counter_clockwise,
    edge_lengths,
    folded_edges,
)
from fem_inpaint.io.model.blocks import as_cells, as_points, distinct_rows, location
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.errors import InputError, InputWarning

# Lengths relative to the size of the mesh.
_FLAT = 1e-6  # A constant coordinate may have passed through single precision.
_COINCIDENT = 1e-8  # Gmsh places the nodes of two copies of a curve this differently, at worst.
_ROUND_OFF = 1e-14
_NEIGHBOURS = 4
# The least barycentric coordinate that is inside. Meshes of a curved interface overlap a little.
_DEPTH = 0.1


def clean(points: ArrayLike, triangles: ArrayLike) -> TriangleMesh:
    """Check a mesh, and remove what does not belong to its geometry.

    A constant third coordinate, unused points and repeated triangles are dropped, coincident
    points are merged, and triangles are turned counter-clockwise. What remains keeps its order.
    """
    xyz = as_points(points)
    xyz, cells = _without_unused(xyz, as_cells(triangles, 3, len(xyz)))
    xy = _in_plane(xyz)
    _check_areas(xy, cells)
    xy, cells = _without_unused(xy, _first_coincident(xy, cells)[cells])
    cells = counter_clockwise(xy, cells)
    cells = cells[np.sort(distinct_rows(cells)[0])]
    if len(folds := folded_edges(cells)):
        raise InputError(f"triangles overlap near {location(xy[folds[0]])}")
    if len(covered := _overlapping(_in_unit_square(xy), cells)):
        raise InputError(
            f"separate parts of the mesh overlap near {location(xy[cells[covered[0]]])}"
        )
    return TriangleMesh(xy, cells)


def _without_unused(points: Floats, triangles: Integers) -> tuple[Floats, Integers]:
    used = np.bincount(triangles.ravel(), minlength=len(points)) > 0
    return points[used], (np.cumsum(used) - 1)[triangles]


def _in_plane(points: Floats) -> Floats:
    """`points` without their constant coordinate."""
    if not np.isfinite(points).all():
        raise InputError("a point has a coordinate that is NaN or infinite")
    if np.abs(points).max() > 1e100:  # Areas would overflow.
        raise InputError("a point has a coordinate beyond 1e100")
    if points.shape[1] == 2:
        return points
    extents = np.ptp(points, axis=0)
    for axis in (2, 1, 0):
        if extents[axis] <= _FLAT * np.median(extents):
            return np.delete(points, axis, axis=1)
    raise InputError("the surface is not planar, or is tilted: one of x, y and z must be constant")


def _in_unit_square(points: Floats) -> Floats:
    extents = np.ptp(points, axis=0)
    return (points - points.min(axis=0)) / np.where(extents > 0, extents, 1)


def _check_areas(points: Floats, triangles: Integers) -> None:
    # Round-off is relative to the coordinates, which may be far larger than the mesh.
    scale = np.abs(points).max(axis=0)
    flat = altitudes(points / np.where(scale > 0, scale, 1), triangles) <= _ROUND_OFF
    if flat.any():
        where = location(points[triangles[flat.argmax()]])
        raise InputError(f"zero area in {flat.sum()} of {len(flat)} triangles, first at {where}")


def _first_coincident(points: Floats, triangles: Integers) -> Integers:
    """For each point, the index of the first point that coincides with it.

    Patches meshed one by one and the pieces of a parallel run repeat the nodes that they share.
    Left apart, they would be cracks that no diffusion crosses, and a picture has no cracks.
    """
    unit = _in_unit_square(points)
    radius = min(_COINCIDENT, 1e-3 * edge_lengths(unit, triangles).min())
    first, copy_of = distinct_rows(unit)  # Exact copies first: their pairs could be many.
    i, j = KDTree(unit[first], balanced_tree=False).query_pairs(radius, output_type="ndarray").T
    near = coo_array((np.ones(len(i), bool), (i, j)), shape=(len(first), len(first)))
    count, group = connected_components(near, directed=False)
    if count < len(points):
        message = f"{len(points) - count} points of the mesh coincide with others and were merged"
        warnings.warn(message, InputWarning, stacklevel=3)
    group = group[copy_of]
    return np.unique(group, return_index=True)[1][group]


def _overlapping(points: Floats, triangles: Integers) -> Integers:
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
