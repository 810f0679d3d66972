"""Total-variation inpainting, as a form of your own: python -m demos.total_variation [OUT.png]

    div(∇u / √(ε² + |∇u|²)) = 0 off the mask,   u = f on it.

Weak form, with the weight taken from the last iterate w:

    ∫ ∇u·∇v / √(ε² + |∇w|²) = 0 for all v that vanish on the mask.

It carries the rim of a disc across a scratch, where Laplace's equation blurs it.
"""

import sys

from mpi4py import MPI  # noqa: F401  It must load the MPI library before DOLFINx does.

import numpy as np
from dolfinx.fem import Function
from matplotlib.figure import Figure
from ufl import Argument, Form, dx, grad, inner, sqrt

from fem_inpaint.fem import as_function, inpaint_function

EPSILON = 0.01


def total_variation(u: Argument, v: Argument, w: Function) -> Form:
    return inner(grad(u), grad(v)) / sqrt(EPSILON**2 + inner(grad(w), grad(w))) * dx


def outside_the_scratch(x: np.ndarray) -> np.ndarray:
    return abs(x[1] - 23.5) > 4


def main(path: str = "total-variation.png") -> dict[str, float]:
    f = as_function(np.hypot(*(np.indices((48, 48)) - 23.5)) < 16.0)
    tv = inpaint_function(f, outside_the_scratch, total_variation)
    harmonic = inpaint_function(f, outside_the_scratch)
    return report(f, {"Laplace": harmonic, "Total variation": tv}, path)


def report(f: Function, results: dict[str, Function], path: str) -> dict[str, float]:
    """Draw the results, and print their mean absolute errors."""
    V = f.function_space
    comm, owned = V.mesh.comm, slice(V.dofmap.index_map.size_local)
    x, y, _ = np.concatenate(comm.allgather(V.tabulate_dof_coordinates()[owned])).T
    exact, errors = np.concatenate(comm.allgather(f.x.array[owned])), {}
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    for axes, (name, u) in zip(figure.subplots(1, 2), results.items(), strict=True):
        values = np.concatenate(comm.allgather(u.x.array[owned]))
        errors[name] = float(abs(values - exact).mean())
        axes.tripcolor(x, y, values, shading="gouraud", cmap="gray")
        axes.set(title=f"{name}: mean error {errors[name]:.4f}", aspect=1)
    if comm.rank == 0:
        figure.savefig(path)
        print(
            *(f"{name}: {error:.4f}" for name, error in errors.items()), f"Wrote {path}", sep="\n"
        )
    return errors


if __name__ == "__main__":
    main(*sys.argv[1:2])
