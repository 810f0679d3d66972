"""The meshes of the studies. They need no mesh generator."""

import numpy as np
from scipy.spatial import Delaunay, KDTree

from demos.studies.notation import Floats
from fem_inpaint import TriangleMesh


def structured(n: int) -> TriangleMesh:
    """The unit square as n × n squares, cut like the pixel mesh."""
    grid = _lattice(n + 1, n + 1)
    return TriangleMesh(grid.points / n, grid.triangles)


def unstructured(n: int) -> TriangleMesh:
    """The same nodes, moved at random by up to h/3 and joined anew. No two sizes are nested."""
    points = structured(n).points
    shifts = np.random.default_rng(n).uniform(-1, 1, points.shape) / (3 * n)
    return _delaunay(points + shifts * (points > 0) * (points < 1))


def disc(rings: int, h: float) -> TriangleMesh:
    """A disc with 6 j nodes on the circle of radius j h, for j up to `rings`."""
    z = [j * h * np.exp(2j * np.pi * np.arange(6 * j) / (6 * j)) for j in range(1, rings + 1)]
    return _delaunay(_plane(np.concatenate([[0], *z])))


def wedge(sides: int, m: float, n: int) -> TriangleMesh:
    """One of the 2 × `sides` mirror images that make a regular polygon of area 1 with a hole.

    The hole has radius m. Cells grow with the distance from it, and subtend about 2π / n.
    """
    half_angle = np.pi / sides
    inradius = 1 / np.sqrt(sides * np.tan(half_angle))
    rays, layers = -(-n // (2 * sides)), round(n / (2 * np.pi) * np.log(inradius / m)) + n // 32
    grid = _lattice(layers + 1, rays + 1)
    angle, t = half_angle * grid.points[:, 0] / rays, grid.points[:, 1] / layers
    r = m ** (1 - t) * (inradius / np.cos(angle)) ** t
    return TriangleMesh(_plane(r * np.exp(1j * angle)), grid.triangles)


def around_discs(centres: Floats, radius: float, n: int) -> TriangleMesh:
    """The unit square, with n nodes on each of some circles and growing rings around them."""
    tree, step = KDTree(centres), 2 * np.pi / n
    gaps = tree.query(centres, k=2)[0][:, 1]
    ring = np.arange(np.log(gaps.max() / radius) / step)[:, None]
    offsets = (radius * np.exp(step * (ring + 1j * (np.arange(n) + ring / 2)))).ravel()
    points = (centres[:, None] + _plane(offsets)).reshape(-1, 2)
    own = np.tile(abs(offsets), len(centres))

    # Each disc keeps the nodes that are well inside its Voronoi cell.
    clearance = step * own / 2
    inside = np.minimum(points, 1 - points).min(axis=1) > clearance
    nearest = tree.query(points, k=2)[0][:, 1] > own + clearance
    border = structured(round(2 / (step * np.median(gaps)))).points
    border = border[((border == 0) | (border == 1)).any(axis=1)]
    return _delaunay(np.vstack([centres, points[inside & nearest], border]))


def _lattice(height: int, width: int) -> TriangleMesh:
    """The pixel mesh: points of whole coordinates, row by row from the top."""
    row, column = np.indices((height, width)).reshape(2, -1)
    upper_left = np.flatnonzero((row < height - 1) & (column < width - 1))
    triangles = np.add.outer(upper_left, [0, width, width + 1, 0, width + 1, 1]).reshape(-1, 3)
    return TriangleMesh(np.column_stack([column, height - 1.0 - row]), triangles)


def _plane(z: np.ndarray) -> Floats:
    return np.column_stack([z.real, z.imag])


def _delaunay(points: Floats) -> TriangleMesh:
    return TriangleMesh(points, Delaunay(points).simplices.astype(np.int64))
