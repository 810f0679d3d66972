from fem_inpaint.core.solve.petsc_solver import Solver  # noqa: F401
