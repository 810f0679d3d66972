"""The constrained heat step converges with order 2 in L², 1 in H¹ and 1 in time.

Strong form, on the unit square, with K the disc of radius 0.2 about (0.4, 0.6):

    u − α Δu = uⁿ off K,   u = f on K,   ∂u/∂n = 0 on the border.

Weak form: ∫ u v + α ∫ ∇u·∇v = ∫ uⁿ v for all v that vanish on K.

Manufactured solution: w = cos πx cos 2πy has −Δw = λ w with λ = 5π². So one step from
uⁿ = (1 + αλ) w with f = w gives u = w, and the heat equation with f = exp(−λt) w gives
u = exp(−λt) w. The data are wrong in the middle of K, where the constraint must hide them.
"""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from matplotlib.figure import Figure

from demos.studies.domains import structured, unstructured
from demos.studies.report import Table, column, order, run
from fem_inpaint.operators.heat import HeatStep
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.space.mesh_space import MeshSpace
from fem_inpaint.space.p1 import Space

ALPHA, LAMBDA, END = 0.02, 5 * np.pi**2, 0.02
MESHES = {"structured": structured, "unstructured": unstructured}


def w(x: Any, cos: Any = np.cos) -> Any:
    return cos(np.pi * x[0]) * cos(2 * np.pi * x[1])


def disc(space: Space, radius: float) -> Mask:
    return np.linalg.norm(space.coordinates - [0.4, 0.6], axis=1) <= radius


def errors(space: Space, u: Field) -> dict[str, float]:
    """The L² norm and the H¹ seminorm of u − w, with w itself rather than its interpolant."""
    e = space.function(u) - w(ufl.SpatialCoordinate(space.mesh), ufl.cos)
    dx = ufl.dx(degree=4)
    squares = {"L2": e**2 * dx, "H1": ufl.inner(ufl.grad(e), ufl.grad(e)) * dx}
    return {norm: fem.assemble_scalar(fem.form(form)) ** 0.5 for norm, form in squares.items()}


def one_step(space: Space) -> dict[str, float]:
    """The errors of one step, which come from space alone."""
    f, K = w(space.coordinates.T), disc(space, 0.2)
    u_n = np.where(disc(space, 0.05), 9, (1 + ALPHA * LAMBDA) * f)
    return errors(space, HeatStep(space, ALPHA, rtol=1e-11)(u_n, K, values=f))


def many_steps(space: Space, steps: int) -> dict[str, float]:
    """The errors at t = END, relative to the amplitude exp(−λt)."""
    alpha, f, K = END / steps, w(space.coordinates.T), disc(space, 0.2)
    heat, u = HeatStep(space, alpha), np.where(disc(space, 0.05), 9, f)
    for n in range(1, steps + 1):
        u = heat(u, K, values=np.exp(-LAMBDA * n * alpha) * f)
    return errors(space, u / np.exp(-LAMBDA * END))


def measure(
    sizes: Sequence[int] = (16, 32, 64, 128, 256), steps: Sequence[int] = (4, 8, 16, 32, 64)
) -> Table:
    table: Table = []
    for name, mesh in MESHES.items():
        for n in sizes:
            space = MeshSpace(mesh(n), MPI.COMM_SELF)
            table.append({"series": name, "step": 1 / n, **one_step(space)})
    fine = MeshSpace(structured(sizes[-1]), MPI.COMM_SELF)
    return table + [{"series": "time", "step": END / n, **many_steps(fine, n)} for n in steps]


def plot(figure: Figure, table: Table) -> None:
    in_space, in_time = figure.subplots(1, 2)
    curves = [(in_space, name, norm) for norm in ("H1", "L2") for name in MESHES]
    for axes, name, norm in [*curves, (in_time, "time", "L2")]:
        step, error = (column(table, key, series=name) for key in ("step", norm))
        label = f"${norm[0]}^{norm[1]}$, {name}: order {order(step, error):.2f}"
        axes.loglog(step, error, "x--" if name == "unstructured" else "o-", label=label)
        axes.set_xscale("log", base=2)
        axes.legend()
    in_space.set(title="One step", xlabel="h", ylabel="error")
    in_time.set(
        title=f"The heat equation to t = {END}", xlabel="time step α", ylabel="error / exp(−λt)"
    )


if __name__ == "__main__":
    run("convergence", measure, plot)
