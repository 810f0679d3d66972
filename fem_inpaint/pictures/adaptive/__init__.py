"""The `adaptive` method: the stored points are the vertices of a Delaunay P1 mesh."""
