"""The payloads that hold a mask, on pixels or on a mesh, and the values on it."""
