"""The variational forms."""

import ufl
from dolfinx.fem import FunctionSpace


def stiffness(V: FunctionSpace) -> ufl.Form:
    """S: ∫ ∇u·∇v."""
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    return ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx


def consistent_mass(V: FunctionSpace) -> ufl.Form:
    """M: ∫ u v, integrated exactly."""
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    return ufl.inner(u, v) * ufl.dx


def lumped_mass(V: FunctionSpace) -> ufl.Form:
    """M: ∫ u v, integrated by the vertex rule, which makes it diagonal."""
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    return ufl.inner(u, v) * ufl.dx(metadata={"quadrature_rule": "vertex", "quadrature_degree": 1})
