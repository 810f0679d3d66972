"""Exact Delaunay meshes on pixels, which can be edited in place and drawn."""
