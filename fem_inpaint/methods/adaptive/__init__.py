"""The `adaptive` method: the stored points are the vertices of a Delaunay P1 mesh."""

from fem_inpaint.methods.adaptive.budget import smallest
from fem_inpaint.methods.adaptive.method import adaptive

__all__ = ["adaptive", "smallest"]
