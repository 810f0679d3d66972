"""PETSc on nodal values: the index map, and linear solves with a Dirichlet condition."""

from mpi4py import MPI  # noqa: F401  It must load the MPI library before PETSc or DOLFINx do.
