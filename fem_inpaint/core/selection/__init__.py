"""Criteria, and the rules that turn a criterion into a set of nodes."""

from mpi4py import MPI  # noqa: F401  It must load the MPI library before PETSc or DOLFINx do.
