"""The weak forms of the paper's method, in UFL."""

from collections.abc import Callable
from typing import Any

from dolfinx.fem import FunctionSpace
from ufl import Form, TestFunction, TrialFunction, dx, grad, inner

from fem_inpaint.core.space.lumping import nodal_rule, volume_factor


def diffusion(u: Any, v: Any) -> Form:
    """∫ ∇u·∇v."""
    return inner(grad(u), grad(v)) * dx


def heat_step(
    V: FunctionSpace, u_n: Any, alpha: Any, lumped: bool, a: Callable[..., Form] | None = None
) -> Form:
    """F(u; v) = ∫ (u − uⁿ) v + α a(u, v), which a step makes zero for all v off the mask."""
    u, v, a = TrialFunction(V), TestFunction(V), a or diffusion
    return mass(u - u_n, v, lumped) + alpha * a(u, v)


def mass(u: Any, v: Any, lumped: bool) -> Form:
    """∫ u v. Quadrature at the nodes makes its matrix diagonal."""
    V = v.ufl_function_space()
    return volume_factor(V) * u * v * dx(metadata=nodal_rule(V)) if lumped else u * v * dx


def stiffness(V: FunctionSpace) -> Form:
    return diffusion(TrialFunction(V), TestFunction(V))


def consistent_mass(V: FunctionSpace) -> Form:
    return mass(TrialFunction(V), TestFunction(V), lumped=False)


def lumped_mass(V: FunctionSpace) -> Form:
    return mass(TrialFunction(V), TestFunction(V), lumped=True)
