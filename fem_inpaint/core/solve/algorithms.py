from fem_inpaint.core.solve.petsc_options import GEOMETRIC, JACOBI  # noqa: F401
