"""PETSc on nodal values: who owns which node, and solves with a mask of constrained ones."""

from mpi4py import MPI  # noqa: F401  It must load the MPI library before PETSc or DOLFINx do.
