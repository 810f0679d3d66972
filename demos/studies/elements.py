"""The heat step with P1 and P2, on tetrahedra and on the sphere, against exact solutions.

Strong form, with K the mask, and Δ the Laplace–Beltrami operator on the sphere:

    u − α Δu = uⁿ off K,   u = f on K,   ∂u/∂n = 0 on the border.

Weak form: ∫ u v + α ∫ ∇u·∇v = ∫ uⁿ v for all v that vanish on K.

If −Δw = λ w, one step from uⁿ = (1 + αλ) w with f = w gives u = w. In the unit cube,
w = cos πx cos πy cos πz has λ = 3π². On the unit sphere, the harmonic w = xyz has λ = 12. It is
extended along rays, since no mesh lies on the sphere. K is all that lies within 0.4 of a point,
and f is wrong off K.

Degree p has order p + 1 in L² and p in H¹, but for two variational crimes. Flat cells miss the
sphere by O(h²), which leaves order 2 in L². The quadrature that lumps P2 is exact only to degree 1,
which leaves the orders of P1.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from matplotlib.figure import Figure

from demos.studies.curved_meshes import sphere
from demos.studies.report import Table, column, order, run
from fem_inpaint.fem import HeatStep, MeshSpace

ALPHA, CENTRE, RADIUS = 0.05, np.array([[0.48], [0.6], [0.64]]), 0.4


def cube(n: int) -> mesh.Mesh:
    return mesh.create_unit_cube(MPI.COMM_SELF, n, n, n)


def cosines(x: Any, library: Any) -> Any:
    return library.cos(np.pi * x[0]) * library.cos(np.pi * x[1]) * library.cos(np.pi * x[2])


def harmonic(x: Any, library: Any) -> Any:
    return x[0] * x[1] * x[2] / library.sqrt(x[0] ** 2 + x[1] ** 2 + x[2] ** 2) ** 3


# The mesh for 1/h, the solution w in NumPy or in UFL, and its eigenvalue λ.
DOMAINS: dict[str, tuple[Callable[[int], mesh.Mesh], Callable[[Any, Any], Any], float]] = {
    "cube": (cube, cosines, 3 * np.pi**2),
    "sphere, flat cells": (partial(sphere, degree=1), harmonic, 12),
    "sphere, curved cells": (partial(sphere, degree=2), harmonic, 12),
}
ELEMENTS = [(1, "consistent"), (1, "lumped"), (2, "consistent"), (2, "lumped")]


def K(x: Any) -> Any:
    return np.linalg.norm(x - CENTRE, axis=0) < RADIUS


def errors(domain: str, n: int, degree: int, mass: str) -> dict[str, float]:
    """The L² norm and the H¹ seminorm of u − w after one step."""
    create, w, eigenvalue = DOMAINS[domain]
    V = fem.functionspace(create(n), ("Lagrange", degree))
    u_n, f = fem.Function(V), fem.Function(V)
    u_n.interpolate(lambda x: (1 + ALPHA * eigenvalue) * w(x, np))
    f.interpolate(lambda x: np.where(K(x), w(x, np), 9))
    heat: Any = HeatStep(MeshSpace(V, mass=mass), ALPHA, rtol=1e-11)
    u = heat(u_n, K, values=f)

    e, dx = u - w(ufl.SpatialCoordinate(V.mesh), ufl), ufl.dx(degree=2 * degree + 2)
    tangential = ufl.Jacobian(V.mesh) * ufl.JacobianInverse(V.mesh) * ufl.grad(e)
    squares = {"L2": e**2 * dx, "H1": ufl.inner(tangential, tangential) * dx}
    return {norm: fem.assemble_scalar(fem.form(form)) ** 0.5 for norm, form in squares.items()}


def measure(sizes: Sequence[int] = (12, 16, 24, 32)) -> Table:
    """`sizes` are nodes to a unit of length, so both degrees have equally many unknowns."""
    table: Table = []
    for domain in DOMAINS:
        for degree, mass in ELEMENTS:
            for n in (size // degree for size in sizes):
                case = {"domain": domain, "degree": degree, "mass": mass, "h": 1 / n}
                table.append(case | errors(domain, n, degree, mass))
    return table


def plot(figure: Figure, table: Table) -> None:
    for axes, domain in zip(figure.subplots(1, 3, sharey=True), DOMAINS, strict=True):
        for degree, mass in ELEMENTS:
            case = {"domain": domain, "degree": degree, "mass": mass}
            h, L2, H1 = (column(table, key, **case) for key in ("h", "L2", "H1"))
            label = f"P{degree}, {mass}: order {order(h, L2):.2f} ($H^1$: {order(h, H1):.2f})"
            style = "x--" if mass == "lumped" else "o-"
            axes.loglog(h / degree, L2, style, color=f"C{degree - 1}", label=label)
        axes.set_xscale("log", base=2)
        axes.set(title=domain.capitalize(), xlabel="distance between nodes, h / degree")
        axes.legend(fontsize="small", loc="lower right")
    figure.axes[0].set(ylabel="$L^2$ error", ylim=(column(table, "L2").min() / 20, None))


if __name__ == "__main__":
    run("elements", measure, plot)
