"""The forms of edge-enhancing diffusion. A symmetric tensor is the vector (xx, xy, yy)."""

from typing import Any

import ufl
from dolfinx.fem import Function, FunctionSpace

from fem_inpaint.core.space.bound_forms import vector_space

ACROSS = 1e-3
"""The diffusivity across the sharpest edge. It bounds the condition number."""


def diffusivity(J: Any) -> Any:
    """D, from the structure tensor J in units of the contrast λ².

    T is I + J turned by a right angle and scaled to trace 1, so its eigenvalues t ≥ 1 − t belong
    to the directions along and across the edge. T + √(det T) I is a multiple of √T, so D is a
    multiple of T^(3/2): about 1 along a clear edge and 0 across it, and I/2 where there is none.
    """
    identity = ufl.Identity(2)
    T = (identity + ufl.as_matrix([[J[2], -J[1]], [-J[1], J[0]]])) / (2 + J[0] + J[2])
    root = ufl.sqrt(ufl.max_value(ufl.det(T), 1e-30))
    return T * (T + root * identity) + ACROSS * identity


def diffusion(V: FunctionSpace, J: Function) -> ufl.Form:
    """∫ D(J) ∇u·∇v."""
    return _energy(J, ufl.TrialFunction(V), ufl.TestFunction(V))


def structure(V: FunctionSpace, u: Function) -> ufl.Form:
    """∫ q ∇u ⊗ ∇u, averaged over the channels of u: the load that the smoothing turns into J."""
    return _outer(u, ufl.TestFunction(vector_space(V, 3)))


def diffusion_by_structure(_: FunctionSpace, J: Function, u: Function, w: Function) -> ufl.Form:
    """The derivative of ∫ D(J) ∇u·∇w by J."""
    return ufl.derivative(_energy(J, u, w), J)


def structure_by_image(_: FunctionSpace, u: Function, q: Function) -> ufl.Form:
    """The derivative of ∫ q ∇u ⊗ ∇u by u."""
    return ufl.derivative(_outer(u, q), u)


def _energy(J: Any, u: Any, v: Any) -> ufl.Form:
    return ufl.inner(ufl.dot(ufl.grad(u), diffusivity(J)), ufl.grad(v)) * ufl.dx(degree=2)


def _outer(u: Any, q: Any) -> ufl.Form:
    G = ufl.grad(u).T * ufl.grad(u) / len(u)
    return ufl.inner(ufl.as_vector([G[0, 0], G[0, 1], G[1, 1]]), q) * ufl.dx(degree=1)
