"""Importing this module starts MPI and then PETSc, without PETSc's signal handler."""

from fem_inpaint.runtime.launch import start_petsc

start_petsc()
