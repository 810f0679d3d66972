"""A triangle mesh as two arrays."""

from dataclasses import dataclass

import numpy as np

from fem_inpaint.runtime.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class TriangleMesh:
    """A mesh of triangles as two arrays. Making one checks nothing; `encode` and `denoise` do.

    Over an image of height H, the centre of pixel (row, column) is at x = column,
    y = H - 1 - row, so that the picture stands upright in ParaView.

    Attributes:
        points: The coordinates, of shape (nodes, 2).
        triangles: The numbers of each cell's points, of shape (cells, 3).

    Example:
        >>> import numpy as np
        >>> from scipy.spatial import Delaunay
        >>> from fem_inpaint import TriangleMesh, encode
        >>> points = np.random.default_rng(0).random((50, 2))
        >>> mesh = TriangleMesh(points, Delaunay(points).simplices)
        >>> encode(np.eye(20), mesh=mesh, density=0.2)
        <Encoded (20, 20) by l2-inc-t: 10 points>
    """

    points: Floats
    triangles: Integers


def signed_areas(points: Floats, triangles: Integers) -> Floats:
    """The area of each triangle, positive if it is counter-clockwise."""
    a, b, c = triangles.T
    x, y = points.T
    return ((x[b] - x[a]) * (y[c] - y[a]) - (x[c] - x[a]) * (y[b] - y[a])) / 2


def edge_lengths(points: Floats, triangles: Integers) -> Floats:
    """Shape (cells, 3): the length of the edge from each corner to the next."""
    x, y = points.T
    following = np.roll(triangles, -1, axis=1)
    return np.hypot(x[following] - x[triangles], y[following] - y[triangles])


def altitudes(points: Floats, triangles: Integers) -> Floats:
    """The least height of each triangle: how far a corner must move to flatten it."""
    longest = edge_lengths(points, triangles).max(axis=1)
    return 2 * np.abs(signed_areas(points, triangles)) / np.where(longest > 0, longest, 1)


def counter_clockwise(points: Floats, triangles: Integers) -> Integers:
    """The same triangles, all counter-clockwise and with their lowest node first."""
    clockwise = signed_areas(points, triangles) < 0
    turned = np.where(clockwise[:, None], triangles[:, ::-1], triangles)
    corners = (turned.argmin(axis=1)[:, None] + np.arange(3)) % 3
    return np.take_along_axis(turned, corners, axis=1)


def folded_edges(triangles: Integers) -> Integers:
    """The edges that two counter-clockwise triangles have on the same side, as node pairs."""
    nodes = int(triangles.max()) + 1
    edges = np.sort(triangles.astype(np.int64) * nodes + np.roll(triangles, -1, axis=1), axis=None)
    return np.column_stack(np.divmod(edges[1:][edges[1:] == edges[:-1]], nodes))


def canonical(mesh: TriangleMesh) -> TriangleMesh:
    """The mesh with nodes by descending y, then ascending x, and triangles sorted.

    The order depends on the geometry alone. It is raster order for the pixel mesh.
    """
    order = np.lexsort((mesh.points[:, 0], -mesh.points[:, 1]))
    points = mesh.points[order]
    triangles = counter_clockwise(points, np.argsort(order)[mesh.triangles])
    return TriangleMesh(points, triangles[np.lexsort(triangles.T[::-1])])
