"""The constrained heat step has order 2 in L² for a smooth solution, and about 1 for a kinked one.

Strong form, on the unit square, with K the disc of radius 0.2 about (0.4, 0.6):

    u − α Δu = uⁿ off K,   u = f on K,   ∂u/∂n = 0 on the border.

Weak form: ∫ u v + α ∫ ∇u·∇v = ∫ uⁿ v for all v that vanish on K.

Manufactured solution: w = cos πx cos 2πy has −Δw = λ w with λ = 5π². So one step from
uⁿ = (1 + αλ) w with f = w gives u = w, and the heat equation with f = exp(−λt) w gives
u = exp(−λt) w. The data are wrong in the middle of K, where the constraint must hide them.

That solution is smooth across the edge of K, and one from inpainting is not. With uⁿ = 0 and f = 1,

    u = 1 on K,   u = K₀(r/√α) / K₀(R/√α) outside,

where R is the radius of K and r the distance from its centre. This u is imposed on the border too.
The nodes in K make a disc that is too small by O(h), and u has a slope there, so the order is 1.
On a mesh with nodes on the circle it is 2 again.
"""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from matplotlib.figure import Figure
from scipy.special import k0

from demos.studies import domains
from demos.studies.domains import structured, unstructured
from demos.studies.notation import Field, Mask, Space
from demos.studies.report import Table, column, order, run
from fem_inpaint import TriangleMesh
from fem_inpaint.fem import HeatStep, MeshSpace

ALPHA, LAMBDA, END = 0.02, 5 * np.pi**2, 0.02
CENTRE, RADIUS = np.array([0.4, 0.6]), 0.2
MESHES = {"structured": structured, "unstructured": unstructured}


def w(x: Any, cos: Any = np.cos) -> Any:
    return cos(np.pi * x[0]) * cos(2 * np.pi * x[1])


def disc(space: Space, radius: float) -> Mask:
    return np.linalg.norm(space.coordinates - CENTRE, axis=1) <= radius


def errors(space: Space, u: Field) -> dict[str, float]:
    """The L² norm and the H¹ seminorm of u − w, with w itself rather than its interpolant."""
    e = space.function(u) - w(ufl.SpatialCoordinate(space.mesh), ufl.cos)
    dx = ufl.dx(degree=4)
    squares = {"L2": e**2 * dx, "H1": ufl.inner(ufl.grad(e), ufl.grad(e)) * dx}
    return {norm: fem.assemble_scalar(fem.form(form)) ** 0.5 for norm, form in squares.items()}


def one_step(space: Space) -> dict[str, float]:
    """The errors of one step, which come from space alone."""
    f, K = w(space.coordinates.T), disc(space, RADIUS)
    u_n = np.where(disc(space, 0.05), 9, (1 + ALPHA * LAMBDA) * f)
    return errors(space, HeatStep(space, ALPHA, rtol=1e-11)(u_n, K, values=f))


def many_steps(space: Space, steps: int) -> dict[str, float]:
    """The errors at t = END, relative to the amplitude exp(−λt)."""
    alpha, f, K = END / steps, w(space.coordinates.T), disc(space, RADIUS)
    heat, u = HeatStep(space, alpha), np.where(disc(space, 0.05), 9, f)
    for n in range(1, steps + 1):
        u = heat(u, K, values=np.exp(-LAMBDA * n * alpha) * f)
    return errors(space, u / np.exp(-LAMBDA * END))


def following(n: int) -> TriangleMesh:
    """A disc around K, with rings of nodes about 1/n apart, of which one is the edge of K."""
    rings = round(RADIUS * n)
    mesh = domains.disc(2 * rings, RADIUS / rings)
    return TriangleMesh(mesh.points + CENTRE, mesh.triangles)


def kinked(space: Space, border: Mask) -> float:
    """The L² error of the step with f = 1 on K, by the vertex rule."""
    r = np.linalg.norm(space.coordinates - CENTRE, axis=1)
    exact = k0(np.maximum(r, RADIUS) / ALPHA**0.5) / k0(RADIUS / ALPHA**0.5)
    K = (r <= RADIUS * (1 + 1e-9)) | border
    u = HeatStep(space, ALPHA, rtol=1e-11)(np.zeros_like(r), K, values=exact)
    return float(np.sqrt(space.areas @ (u - exact) ** 2))


def measure(
    sizes: Sequence[int] = (16, 32, 64, 128, 256), steps: Sequence[int] = (4, 8, 16, 32, 64)
) -> Table:
    table: Table = []
    for name, mesh in MESHES.items():
        for n in sizes:
            space = MeshSpace(mesh(n), MPI.COMM_SELF)
            table.append({"series": name, "step": 1 / n, **one_step(space)})
            border = (np.abs(space.coordinates - 0.5) > 0.5 - 1e-9).any(axis=1)
            table.append({"series": f"kink, {name}", "step": 1 / n, "L2": kinked(space, border)})
    for n in sizes:
        space, h = MeshSpace(following(n), MPI.COMM_SELF), RADIUS / round(RADIUS * n)
        border = ~disc(space, 2 * RADIUS - h / 2)
        table.append({"series": "kink, following", "step": h, "L2": kinked(space, border)})
    fine = MeshSpace(structured(sizes[-1]), MPI.COMM_SELF)
    return table + [{"series": "time", "step": END / n, **many_steps(fine, n)} for n in steps]


def plot(figure: Figure, table: Table) -> None:
    in_space, at_kink, in_time = figure.subplots(1, 3)
    curves = [(in_space, name, norm) for norm in ("H1", "L2") for name in MESHES]
    curves += [(at_kink, f"kink, {name}", "L2") for name in (*MESHES, "following")]
    for axes, name, norm in [*curves, (in_time, "time", "L2")]:
        step, error = (column(table, key, series=name) for key in ("step", norm))
        label = (
            f"${norm[0]}^{norm[1]}$, {name.removeprefix('kink, ')}: order {order(step, error):.2f}"
        )
        axes.loglog(step, error, "x--" if "unstructured" in name else "o-", label=label)
        axes.set_xscale("log", base=2)
        axes.legend(fontsize="small", loc="lower right")
    for axes in (in_space, at_kink):
        axes.set_ylim(bottom=axes.get_ylim()[0] / 30)  # Room for the legend.
    in_space.set(title="One step, smooth solution", xlabel="h", ylabel="error")
    at_kink.set(title="One step, u = 1 on the disc", xlabel="h", ylabel="error")
    in_time.set(
        title=f"The heat equation to t = {END}", xlabel="time step α", ylabel="error / exp(−λt)"
    )


if __name__ == "__main__":
    run("convergence", measure, plot)
