"""The P1 space on a DOLFINx mesh, its matrices, and which rank owns which node."""

from mpi4py import MPI  # noqa: F401  It must load the MPI library before PETSc or DOLFINx do.
