"""The residual of the mesh, coded by a block DCT, and the restoration filter for their sum."""
