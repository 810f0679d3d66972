"""The forms of edge-enhancing diffusion.

A symmetric tensor is the vector of its upper triangle, row by row: (xx, xy, yy) in the plane.
"""

from itertools import combinations_with_replacement
from typing import Any

import ufl
from dolfinx.fem import Function, FunctionSpace

from fem_inpaint.core.space.lagrange import vector_space
from fem_inpaint.core.space.lumping import nodal_rule

ACROSS = 1e-3
"""The diffusivity across the sharpest edge. It bounds the condition number."""


def upper_triangle(n: int) -> list[tuple[int, int]]:
    """The row and the column of each component of a symmetric tensor."""
    return list(combinations_with_replacement(range(n), 2))


def diffusivity(J: Any) -> Any:
    """D, from the structure tensor J, a 2×2 or 3×3 matrix in units of the contrast λ².

    T is (I + J)⁻¹ scaled to trace 1, so it is large along an edge and small across it. In the
    plane, T + √(det T) I is a multiple of √T, so D is a multiple of T^(3/2): about 1 along a clear
    edge and 0 across it, and I/2 where there is none. 1 / tr T⁻¹ is that det T in any dimension.
    """
    identity = ufl.Identity(J.ufl_shape[0])
    # In space, the cofactors of a J that dwarfs I would be lost to round-off.
    A = J + identity * (1 + 1e-10 * ufl.tr(J) if J.ufl_shape[0] > 2 else 1)
    adjugate = ufl.cofac(A)
    T = adjugate / ufl.tr(adjugate)
    root = ufl.sqrt(ufl.max_value(ufl.det(A) / (ufl.tr(A) * ufl.tr(adjugate)), 1e-30))
    return T * (T + root * identity) + ACROSS * identity


def diffusion(V: FunctionSpace, J: Function, *, at_nodes: bool = False) -> ufl.Form:
    """∫ D(J) ∇u·∇v, by Gauss quadrature or by that `at_nodes`."""
    return _energy(J, ufl.TrialFunction(V), ufl.TestFunction(V), at_nodes)


def structure(V: FunctionSpace, u: Function) -> ufl.Form:
    """∫ q ∇u ⊗ ∇u, averaged over the channels of u: the load that the smoothing turns into J."""
    components = len(upper_triangle(V.mesh.geometry.dim))
    return _outer(u, ufl.TestFunction(vector_space(V, components)))


def diffusion_by_structure(
    _: FunctionSpace, J: Function, u: Function, w: Function, *, at_nodes: bool = False
) -> ufl.Form:
    """The derivative of ∫ D(J) ∇u·∇w by J."""
    return ufl.derivative(_energy(J, u, w, at_nodes), J)


def structure_by_image(_: FunctionSpace, u: Function, q: Function) -> ufl.Form:
    """The derivative of ∫ q ∇u ⊗ ∇u by u."""
    return ufl.derivative(_outer(u, q), u)


def _energy(J: Function, u: Any, v: Any, at_nodes: bool) -> ufl.Form:
    mesh = J.function_space.mesh
    n, entries = mesh.geometry.dim, upper_triangle(mesh.geometry.dim)
    matrix = ufl.as_matrix(
        [[J[entries.index((min(i, j), max(i, j)))] for j in range(n)] for i in range(n)]
    )
    if mesh.topology.dim == n:
        D = diffusivity(matrix)
    else:
        Q = _tangents(mesh)
        D = Q.T * diffusivity(Q * matrix * Q.T) * Q
    gauss = {"quadrature_degree": 2 * J.function_space.ufl_element().degree}
    dx = ufl.dx(metadata=nodal_rule(J.function_space) if at_nodes else gauss)
    return ufl.inner(ufl.dot(ufl.grad(u), D), ufl.grad(v)) * dx


def _tangents(surface: Any) -> Any:
    """The rows of this 2×3 matrix are an orthonormal basis of the tangent plane."""
    first, second = (ufl.Jacobian(surface)[:, k] for k in (0, 1))
    second -= ufl.dot(first, second) / ufl.dot(first, first) * first
    return ufl.as_matrix([[*(t / ufl.sqrt(ufl.dot(t, t)))] for t in (first, second)])


def _outer(u: Function, q: Any) -> ufl.Form:
    G = ufl.grad(u).T * ufl.grad(u) / len(u)
    dx = ufl.dx(degree=2 * u.function_space.ufl_element().degree - 1)
    return ufl.inner(ufl.as_vector([G[entry] for entry in upper_triangle(G.ufl_shape[0])]), q) * dx
