from fem_inpaint.core.solve.dirichlet import DirichletSystem as ConstrainedSystem  # noqa: F401
