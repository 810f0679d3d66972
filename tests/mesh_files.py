"""Small result files for the tests of `read_function` and of the commands on mesh files."""

import itertools

import meshio
import numpy as np

from fem_inpaint.io.mesh.pixels import pixel_triangles

CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
CUBE = np.vstack([CUBE, CUBE + np.array([0, 0, 1])])
FACES = [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]


def linear(x):
    return 1 + x[:, 0] + 2 * x[:, 1] - x[:, 2]


def quadratic(x):
    return linear(x) + x[:, 0] * x[:, 1] - x[:, 2] ** 2


def sheet(n=9):
    """The points and triangles of a tilted square."""
    grid = pixel_triangles((n, n))
    return np.c_[grid.points, grid.points[:, 0] / 2] / (n - 1), grid.triangles


def rough_sheet(path):
    """A sheet in two halves that repeat their seam, with a hole, a flat cell and a spare point."""
    points, triangles = sheet()
    right = points[triangles].mean(axis=1)[:, 0] > 0.5
    cells = np.vstack([triangles + len(points) * right[:, None], [[0, 1, 2]]])
    points = np.vstack([points, points, [[9, 9, 9]]])
    hole = np.linalg.norm(points[:, :2] - 0.5, axis=1) < 0.3
    data = {"u": np.where(hole, np.nan, linear(points)), "whole": quadratic(points)}
    data["id"] = np.arange(len(points))
    blocks = [("line", [[0, 1]]), ("triangle", cells)]
    meshio.Mesh(points, blocks, data, {"c": [[7], np.arange(len(cells))]}).write(path)
    return points, hole


def mixed_cells(rng):
    """Eight unit cubes, each a hexahedron or six pyramids, under four of two wedges, as corners."""
    cells = []
    for origin in itertools.product(range(2), range(2), range(3)):
        x = CUBE + np.array(origin, float)
        if origin[2] == 2:  # On their sides, so that they show quadrilaterals to those below.
            cells += [(13, x[[0, 3, 7, 1, 2, 6]]), (13, x[[0, 7, 4, 1, 6, 5]])]
        elif rng.random() < 0.5:
            cells.append((12, x))
        else:
            cells += [(14, np.vstack([x[list(face)], x.mean(axis=0)])) for face in FACES]
    return cells
