"""The payload that holds the vertices of a Delaunay mesh."""
