"""Placing a mesh over an image, with coordinates that a file can hold exactly."""

import math

import numpy as np

from fem_inpaint.io.mesh.raster import REACH, locate
from fem_inpaint.io.mesh.triangles import TriangleMesh, altitudes, canonical, signed_areas
from fem_inpaint.runtime.errors import InputError

FARTHEST = 2**28
"""Coordinates are smaller than this, in pixels."""

DIGITS = 48
"""Coordinates are integers of at most this many bits, times one power of two."""

_STEPS_PER_ALTITUDE = 256  # Rounding then changes angles by less than half a degree.


def fit(mesh: TriangleMesh, shape: tuple[int, int], how: str = "stretch") -> TriangleMesh:
    """The mesh in the pixel coordinates of an image of `shape`, snapped and in canonical order.

    "stretch" maps its bounding box onto [0, W - 1] × [0, H - 1], "contain" does so as far as
    its aspect ratio allows and centres it, and "none" takes its coordinates as pixels.
    """
    height, width = shape
    if min(shape) < 2:
        raise InputError(f"a mesh needs an image of at least 2×2 pixels, not {width}×{height}")
    points, frame = np.asarray(mesh.points, float), np.array([width - 1, height - 1])
    if how != "none":
        extents = np.ptp(points, axis=0)
        scale = frame / extents if how == "stretch" else np.min(frame / extents)
        points = (points - points.min(axis=0)) * scale + (frame - extents * scale) / 2
    if np.abs(points).max() > FARTHEST - 1:
        raise InputError(f"the mesh reaches beyond {FARTHEST} pixels; fit it with 'stretch'")
    fitted = _snapped(TriangleMesh(points, mesh.triangles))
    if locate(fitted, shape).max() < 0:
        (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
        raise InputError(
            f"the mesh covers no pixel centre of the {width}×{height} image: "
            f"it lies in [{left:g}, {right:g}] × [{bottom:g}, {top:g}]"
        )
    return fitted


def _snapped(mesh: TriangleMesh) -> TriangleMesh:
    """Round to the coarsest grid 2⁻ᵏ that keeps the triangles' shapes and the nodes apart."""
    finest = DIGITS - math.ceil(np.abs(mesh.points).max()).bit_length()
    # No step is longer than REACH, so pixels on the boundary stay within reach of it.
    step = min(float(altitudes(mesh.points, mesh.triangles).min()) / _STEPS_PER_ALTITUDE, REACH)
    coarsest = math.ceil(-math.log2(max(step, 2.0**-finest)))
    orientation = np.sign(signed_areas(mesh.points, mesh.triangles))
    for k in range(coarsest, finest + 1):
        points = np.rint(mesh.points * 2.0**k) / 2.0**k + 0.0  # The sum turns -0.0 into 0.0.
        if np.all(orientation * signed_areas(points, mesh.triangles) > 0):
            snapped = canonical(TriangleMesh(points, mesh.triangles))
            if np.diff(snapped.points, axis=0).any(axis=1).all():
                return snapped
    raise InputError(f"the mesh has details finer than {2.0**-finest:.1g} pixels")
