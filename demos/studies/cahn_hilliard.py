"""Cahn–Hilliard inpainting of binary shapes, in plain DOLFINx with the mask as a `DirichletBC`.

Strong form, on the unit square, with the double well W(u) = (u² − 1)² / 4:

    ∂u/∂t = Δμ off K,   u = f on K,   μ = −ε Δu + W′(u) / ε,   ∂u/∂n = ∂μ/∂n = 0 on the border.

This is the model of Bertozzi, Esedoḡlu and Gillette, with a Dirichlet condition in place of their
fidelity term. A step takes W′ at uⁿ, and adds S (u − uⁿ) / ε to stay stable. Its weak form is

    ∫ (u − uⁿ) v + τ ∫ ∇μ·∇v = 0                                   for all v that vanish on K,
    ∫ μ q − ε ∫ ∇u·∇q − 1/ε ∫ (W′(uⁿ) + S (u − uⁿ)) q = 0          for all q.

So the mask binds u, and leaves μ free. A wide ε first joins the shapes, and a narrow one then
sharpens them. A straight edge at rest has the exact profile tanh(x / √2 ε). The shapes come with
that profile, and with a step.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix
from matplotlib.figure import Figure
from petsc4py import PETSc
from ufl import dx, grad, inner

from demos.studies.notation import Booleans, Floats
from demos.studies.report import Table, run
from fem_inpaint.fem import inpaint_function, mask_bc

S, TAU, EPSILONS, STEPS = 2.0, 1.0, (0.05, 0.015), 150
GAP, METHODS = 0.45, ("laplace", "biharmonic", "eed", "cahn-hilliard")
# The signed distance from each shape's edge, with the origin at the centre of the square.
SHAPES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "stripe": lambda x, y: 0.1 - abs(4 * y - x) / 17**0.5,
    "disc": lambda x, y: 0.3 - np.hypot(x, y),
    "cross": lambda x, y: 0.08 - abs(abs(x) - abs(y)) / 2**0.5,
}
EDGES: dict[str, Callable[[Floats], Floats]] = {
    "tanh": lambda distance: np.tanh(distance / (2**0.5 * EPSILONS[-1])),
    "step": lambda distance: np.where(distance > 0, 1.0, -1.0),
}


def cahn_hilliard(f: fem.Function, mask: Booleans) -> fem.Function:
    """u after STEPS steps with each of EPSILONS, from zero off the mask. It is for one rank."""
    domain = f.function_space.mesh
    W = fem.functionspace(domain, basix.ufl.mixed_element([f.ufl_element()] * 2))
    bc = mask_bc(mask, f, W.sub(0))

    w, epsilon = fem.Function(W), fem.Constant(domain, 1.0)
    (u, mu), (v, q), (u_n, _) = ufl.TrialFunctions(W), ufl.TestFunctions(W), ufl.split(w)
    F = ((u - u_n) * v + TAU * inner(grad(mu), grad(v))) * dx
    F += (mu * q - epsilon * inner(grad(u), grad(q))) * dx
    F -= (u_n**3 - u_n + S * (u - u_n)) / epsilon * q * dx
    a, L = (fem.form(side) for side in ufl.system(F))

    solver = PETSc.KSP().create(domain.comm)
    solver.setType("preonly")
    solver.getPC().setType("lu")
    bc.set(w.x.array)
    for width in EPSILONS:  # The matrix changes only with ε, and is factorised once for each.
        epsilon.value = width
        A = assemble_matrix(a, bcs=[bc])
        A.assemble()
        solver.setOperators(A)
        for _ in range(STEPS):
            b = fem.assemble_vector(L)
            fem.apply_lifting(b.array, [a], [[bc]])
            bc.set(b.array)
            solver.solve(b.petsc_vec, w.x.petsc_vec)
    result = fem.Function(f.function_space)
    result.interpolate(w.sub(0))
    return result


@cache
def case(shape: str, edge: str, n: int) -> tuple[fem.Function, Booleans]:
    """The shape, from −1 to 1, and the mask that leaves out an upright band."""
    f = fem.Function(fem.functionspace(mesh.create_unit_square(MPI.COMM_SELF, n, n), ("P", 1)))
    f.interpolate(lambda x: EDGES[edge](SHAPES[shape](*(x[:2] - 0.5))))
    return f, abs(f.function_space.tabulate_dof_coordinates()[:, 0] - 0.5) > GAP / 2


@cache
def result(shape: str, edge: str, n: int, method: str) -> Floats:
    f, mask = case(shape, edge, n)
    u = cahn_hilliard(f, mask) if method == "cahn-hilliard" else inpaint_function(f, mask, method)
    return u.x.array.copy()


def measure(shapes: Sequence[str] = tuple(SHAPES), n: int = 48) -> Table:
    """The percentage of the missing nodes at which u has the wrong sign."""
    table: Table = []
    for edge, shape in product(EDGES, shapes):
        f, mask = case(shape, edge, n)
        wrong = {name: result(shape, edge, n, name) * f.x.array < 0 for name in METHODS}
        shares = {name: 100 * nodes[~mask].mean() for name, nodes in wrong.items()}
        table.append({"shape": shape, "edge": edge, "n": n, **shares})
    return table


def plot(figure: Figure, table: Table) -> None:
    rows = [row for row in table if row["edge"] == "tanh" or row["shape"] == "stripe"]
    figure.set_size_inches(10, 2.2 * len(rows))
    for row, panels in zip(rows, figure.subplots(len(rows), 1 + len(METHODS)), strict=True):
        key = row["shape"], row["edge"], row["n"]
        f, mask = case(*key)
        x, y, _ = f.function_space.tabulate_dof_coordinates().round(9).T
        pictures = {"{shape}, {edge} edge".format(**row): f.x.array * mask}
        pictures |= {f"{name}: {row[name]:.1f} %": result(*key, name) for name in METHODS}
        raster = np.lexsort((x, -y)).reshape(row["n"] + 1, -1)
        for axes, (title, u) in zip(panels, pictures.items(), strict=True):
            axes.imshow(u[raster], cmap="gray", vmin=-1, vmax=1, interpolation="nearest")
            axes.contour(f.x.array[raster], [0], colors="C1", linewidths=0.8)
            axes.set(title=title, xticks=[], yticks=[])


if __name__ == "__main__":
    run("cahn_hilliard", measure, plot)
