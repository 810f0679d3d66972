"""What the calls on Functions return: named tuples that carry more than they unpack to."""

from typing import Any, NamedTuple, Self

import numpy as np
from dolfinx.fem import Function
from petsc4py import PETSc

from fem_inpaint.core.operators.table import Equation
from fem_inpaint.core.space.dirichlet_bc import dirichlet_nodes
from fem_inpaint.core.space.lagrange import space_of
from fem_inpaint.core.space.mesh_space import MeshSpace


class _WithAttributes:
    """A tuple's attributes beyond its fields, which `_replace` keeps."""

    def having(self, **attributes: Any) -> Self:
        vars(self).update(attributes)
        return self

    def _replace(self, **fields: Any) -> Self:
        return super()._replace(**fields).having(**vars(self))  # type: ignore[misc]


class _StepFields(NamedTuple):
    n: int
    u: Function
    mask: Function


class _InpaintingFields(NamedTuple):
    u: Function
    mask: Function


class Step(_WithAttributes, _StepFields):
    """It unpacks as n, uⁿ, and the indicator of the mask that uⁿ was computed with.

    Attributes:
        iterations: The Krylov iterations of the step, summed over the components of u.
        energy: The functional that the step minimises, at uⁿ: ½ ∫ (uⁿ − uⁿ⁻¹)² + ½ α ∫ |∇uⁿ|²,
            or ½ ∫ |∇uⁿ|² for `spar` and `dens`. None for a method that takes no step in u.
        ksp: The PETSc solver, or None likewise. The next step may use it again.
    """

    iterations: int = 0
    energy: float | None = None
    ksp: PETSc.KSP | None = None


class Inpainting(_WithAttributes, _InpaintingFields):
    """It unpacks as a reconstruction u, which holds the stored values on the mask, and the mask.

    Attributes:
        equation: What gives u from those values, or None if u came from a picture's file.
        mass: "lumped" or "consistent", as that equation was solved.
    """

    equation: Equation | None = Equation()
    mass: str = "lumped"


def solve_again(values: Function, mask: Any, equation: Equation, mass: str) -> Function:
    """The u of an `Inpainting`, in the space of `values`, which matter only on `mask`."""
    space = MeshSpace(space_of(values), mass=mass)
    field = space.field(values)
    known = dirichlet_nodes(space.numbering, mask, field)
    return space.function(equation.on(space)(known, np.where(known, field, 0.0)), values.name)
