"""The fast path on pixels and voxels: their spaces, patches, stencils and multigrid."""

from mpi4py import MPI  # noqa: F401  It must load the MPI library before PETSc or DOLFINx do.
