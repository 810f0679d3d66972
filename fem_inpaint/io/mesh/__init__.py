"""Triangle meshes as arrays: files, Delaunay meshes, pixels. Nothing here loads DOLFINx."""
