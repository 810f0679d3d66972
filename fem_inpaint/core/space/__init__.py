"""The P1 space on a DOLFINx mesh, its forms and their matrices."""

from mpi4py import MPI  # noqa: F401  It must load the MPI library before PETSc or DOLFINx do.
