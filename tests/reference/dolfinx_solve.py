"""DOLFINx's own `LinearProblem`, in any supported version."""

import inspect

from dolfinx.fem.petsc import LinearProblem


def linear_problem(a, L, bcs, options):
    needs_prefix = "petsc_options_prefix" in inspect.signature(LinearProblem.__init__).parameters
    prefix = {"petsc_options_prefix": "plain_"} if needs_prefix else {}
    return LinearProblem(a, L, bcs=bcs, petsc_options=options, **prefix)
