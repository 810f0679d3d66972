"""Between the pixels of an image and the nodes of a mesh that has been fitted to it."""

import numpy as np
from scipy.ndimage import map_coordinates

from fem_inpaint.io.mesh.quadrature import integrate
from fem_inpaint.io.mesh.raster import doubles, interpolate, kernel_arrays, locate
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.errors import InputError


def pixel_triangles(shape: tuple[int, int]) -> TriangleMesh:
    """The mesh with a node at each pixel centre, in canonical order.

    Each square is cut from (row, column) to (row + 1, column + 1).
    """
    height, width = shape
    if min(shape) < 2:
        raise InputError(f"a mesh needs an image of at least 2×2 pixels, not {width}×{height}")
    node = np.arange(height * width)
    points = np.column_stack([node % width, height - 1 - node // width]).astype(np.float64)
    top_left = node.reshape(shape)[:-1, :-1].reshape(-1, 1)
    triangles = top_left + np.array([0, width, width + 1, 0, width + 1, 1])
    return TriangleMesh(points, triangles.reshape(-1, 3))


def load_vector(mesh: TriangleMesh, pixels: Floats) -> Floats:
    """Shape (C, nodes): ∫ f φᵢ, where f is the bilinear interpolant of `pixels` (H, W, C).

    This is the right-hand side of the L² projection of the image.
    """
    return integrate(*kernel_arrays(mesh), doubles(pixels))


def sample(points: Floats, pixels: Floats) -> Floats:
    """Shape (C, nodes): the bilinear interpolant of `pixels` (H, W, C) at `points`."""
    indices = _rows_and_columns(points, pixels.shape[:2])
    channels = np.moveaxis(np.asarray(pixels, np.float64), 2, 0)
    return np.array([map_coordinates(f, indices, order=1, mode="nearest") for f in channels])


def evaluate(mesh: TriangleMesh, values: Floats, shape: tuple[int, int], fill: float) -> Floats:
    """Shape (H, W, C): the P1 function with nodal `values` (C, nodes) at the pixel centres.

    Pixels on the boundary of the mesh are inside it. Those outside it get `fill`.
    """
    if values.ndim != 2 or values.shape[1] != len(mesh.points):
        raise InputError(f"values must have shape (C, {len(mesh.points)}), not {values.shape}")
    pixels = np.full((*shape, len(values)), fill, np.float64)
    interpolate(*kernel_arrays(mesh), locate(mesh, shape), doubles(values), pixels)
    return pixels


def nearest_pixels(points: Floats, shape: tuple[int, int]) -> tuple[Integers, Integers]:
    """The row and the column of the pixel nearest to each point."""
    rows, columns = np.rint(_rows_and_columns(points, shape)).astype(np.int64)
    return rows, columns


def _rows_and_columns(points: Floats, shape: tuple[int, ...]) -> Floats:
    height, width = shape
    x, y = points.T
    return np.array([np.clip(height - 1 - y, 0, height - 1), np.clip(x, 0, width - 1)])
