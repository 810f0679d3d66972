"""Plane triangle meshes as arrays: their files, and their place on pixels. No DOLFINx."""
