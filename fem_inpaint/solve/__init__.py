"""PETSc solves in which the mask is a set of constrained degrees of freedom."""
