"""A triangle mesh as two arrays."""

from dataclasses import dataclass

from fem_inpaint.runtime.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class TriangleMesh:
    """Points of shape (nodes, 2) and triangles of shape (cells, 3).

    Over an image of height H, the centre of pixel (row, column) is at x = column,
    y = H - 1 - row, so that the picture stands upright in ParaView.
    """

    points: Floats
    triangles: Integers
