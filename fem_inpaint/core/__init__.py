"""The paper's method: spaces, weak forms, PETSc solves, selection and the algorithms."""
