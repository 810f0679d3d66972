"""PETSc solves in which the mask is a set of constrained degrees of freedom."""

from mpi4py import MPI  # noqa: F401  It must load the MPI library before PETSc or DOLFINx do.
