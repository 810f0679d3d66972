"""The P1 space on a DOLFINx mesh, its matrices, and which rank owns which node."""
