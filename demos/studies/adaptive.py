"""Refine the mesh where the inpainting is wrong, and carry the mask from level to level.

On each level, Algorithm 3 grows the mask K to a budget of points, and u solves

    Δu = 0 off K,   u = f on K,   ∂u/∂n = 0 on the border of the unit square.

Weak form: ∫ ∇u·∇v = 0 for all v that vanish on K. f is a steep circular front.

An encoder knows f, so it needs no estimator: a cell's indicator is ∫ (u − f)² itself. Dörfler's
rule marks the fewest cells that hold a share θ of the sum, and θ = 1 is uniform refinement.
Refinement keeps every node, so K is a mask on the next level too. The algorithm goes on from it,
or starts anew.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from demos.studies.notation import Floats
from demos.studies.report import Table, column, run
from fem_inpaint.fem import Inpainting, encode_function, inpaint_function

STEPS = 50  # From an empty mask to the whole budget.
SHARES = {"adaptive": 0.9, "uniform": 1.0}
STARTS = {"carried": "o-", "new": "x--"}
BUDGETS: dict[str, Callable[[int, int], int]] = {
    "100 points, doubling": lambda level, _: 100 * 2**level,
    "a tenth of the nodes": lambda _, nodes: nodes // 10,
}


def front(x: Any, library: Any) -> Any:
    return library.tanh((0.3 - library.sqrt((x[0] - 0.47) ** 2 + (x[1] - 0.52) ** 2)) / 0.01)


def indicators(u: fem.Function) -> Floats:
    """∫ (u − f)² over each cell, with f itself rather than its interpolant."""
    domain = u.function_space.mesh
    e = u - front(ufl.SpatialCoordinate(domain), ufl)
    q = ufl.TestFunction(fem.functionspace(domain, ("DG", 0)))
    return fem.assemble_vector(fem.form(e**2 * q * ufl.dx(degree=8))).array.copy()


def refine(domain: mesh.Mesh, squares: Floats, theta: float) -> mesh.Mesh:
    """The mesh with the edges of the marked cells halved."""
    domain.topology.create_entities(1)
    if theta == 1:
        return mesh.refine(domain)[0]
    worst = np.argsort(-squares).astype(np.int32)
    marked = worst[: np.searchsorted(np.cumsum(squares[worst]), theta * squares.sum()) + 1]
    return mesh.refine(domain, mesh.compute_incident_entities(domain.topology, marked, 2, 1))[0]


def points(mask: fem.Function) -> Floats:
    return mask.function_space.tabulate_dof_coordinates()[mask.x.array == 1]


def levels(theta: float, budget: str, carried: bool, depth: int) -> Iterator[Inpainting]:
    """The result on the first mesh, and after each of `depth` refinements."""
    domain, kept = mesh.create_unit_square(MPI.COMM_SELF, 16, 16), None
    for level in range(depth + 1):
        f = fem.Function(fem.functionspace(domain, ("Lagrange", 1)))
        f.interpolate(lambda x: front(x, np))
        count = BUDGETS[budget](level, len(f.x.array))
        options: dict[str, Any] = {"density": count / len(f.x.array), "batch": -(-count // STEPS)}
        if kept is not None:
            K = KDTree(f.function_space.tabulate_dof_coordinates()).query(kept)[1]
            options |= {"mask": K, "u0": inpaint_function(f, K)}
        result = encode_function(f, "l2-inc-t", **options)
        yield result
        if level < depth:
            domain = refine(domain, indicators(result.u), theta)
            kept = points(result.mask) if carried else None


def measure(depth: int = 4) -> Table:
    table: Table = []
    for budget, refinement, start in product(BUDGETS, SHARES, STARTS):
        for u, mask in levels(SHARES[refinement], budget, start == "carried", depth):
            case = {"budget": budget, "refinement": refinement, "mask": start}
            sizes = {"nodes": len(u.x.array), "points": len(points(mask))}
            table.append(case | sizes | {"L2": float(indicators(u).sum() ** 0.5)})
    return table


def plot(figure: Figure, table: Table) -> None:
    picture, *panels = figure.subplots(1, 3)
    *_, (_, mask) = levels(SHARES["adaptive"], "100 points, doubling", True, depth=2)
    V = mask.function_space
    x, y, _ = V.tabulate_dof_coordinates().T
    picture.triplot(x, y, V.dofmap.list, color="silver", linewidth=0.4)
    picture.plot(*points(mask)[:, :2].T, ".", markersize=3)
    picture.set(title="Mesh and carried mask, level 2", aspect="equal", xticks=[], yticks=[])
    for axes, budget in zip(panels, BUDGETS, strict=True):
        for (colour, refinement), start in product(enumerate(SHARES), STARTS):
            case = {"budget": budget, "refinement": refinement, "mask": start}
            nodes, error = (column(table, key, **case) for key in ("nodes", "L2"))
            label = f"{refinement}, {start} mask"
            axes.loglog(nodes, error, STARTS[start], color=f"C{colour}", label=label)
        axes.set(title=budget.capitalize(), xlabel="nodes", ylabel="$L^2$ error")
        axes.legend(fontsize="small")
    panels[1].sharey(panels[0])


if __name__ == "__main__":
    run("adaptive", measure, plot)
