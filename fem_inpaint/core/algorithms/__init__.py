"""The paper's algorithms, with no MPI, PETSc or file handling in the way."""
