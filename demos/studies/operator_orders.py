"""The biharmonic operator and a fixed anisotropic tensor, against manufactured solutions.

On the unit square, u is known outside the disc of radius 0.35 about its centre, and wrong inside.

Manufactured solutions: x times a harmonic function is biharmonic, and h(D^(−1/2) x) solves
div(D ∇u) = 0 if h is harmonic. D is 30 times stronger along the direction of 30° than across it,
as that of `eed` is at an edge. On pixels it has bilinear elements, as `eed` does.

The order in L² is 2, except for the biharmonic on irregular meshes. There the nodal values fix the
slope at the rim of the disc only to O(h), which assures order 1.
"""

from collections.abc import Callable, Sequence

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from matplotlib.figure import Figure
from scipy.linalg import sqrtm

from demos.studies.domains import structured, unstructured
from demos.studies.notation import Floats, Mask, Space
from demos.studies.report import Table, column, order, run
from fem_inpaint.fem import Biharmonic, MeshSpace, PixelSpace, inpaint_function

_NORMAL = np.array([-np.sin(np.pi / 6), np.cos(np.pi / 6)])
D = np.eye(2) - 29 / 30 * np.outer(_NORMAL, _NORMAL)
MESHES = ("pixels", "structured", "unstructured")

Solve = Callable[[Mask, Floats], Floats]


def harmonic(x: Floats) -> Floats:
    return np.exp(x[0]) * np.cos(x[1])


def l2_error(space: Space, exact: Callable[[Floats], Floats], solve: Solve) -> float:
    x = space.coordinates.T / space.coordinates.max()
    known = np.hypot(*(x - 0.5)) >= 0.35
    u = solve(known, np.where(known, exact(x), 9.0))
    return float(np.sqrt(np.average((u - exact(x)) ** 2, weights=space.areas)))


def biharmonic(space: Space) -> float:
    return l2_error(space, lambda x: x[0] * harmonic(2 * x), Biharmonic(space, rtol=1e-12))


def anisotropic(space: Space) -> float:
    if isinstance(space, PixelSpace):
        n, cell = space.shape[0] - 1, dolfinx.mesh.CellType.quadrilateral
        space = MeshSpace(dolfinx.mesh.create_unit_square(MPI.COMM_SELF, n, n, cell))

    def a(u: ufl.Argument, v: ufl.Argument) -> ufl.Form:
        return ufl.inner(ufl.as_matrix(D.tolist()) * ufl.grad(u), ufl.grad(v)) * ufl.dx

    def solve(known: Mask, f: Floats) -> Floats:
        return space.field(inpaint_function(space.function(f), space.function(known), a))[0]

    return l2_error(space, lambda x: harmonic(np.linalg.solve(sqrtm(D), x) / 2), solve)


def measure(sizes: Sequence[int] = (16, 32, 64, 128, 256)) -> Table:
    table: Table = []
    for n in sizes:
        meshes = [MeshSpace(mesh(n), MPI.COMM_SELF) for mesh in (structured, unstructured)]
        spaces: list[Space] = [PixelSpace((n + 1, n + 1), MPI.COMM_SELF), *meshes]
        for mesh, space in zip(MESHES, spaces, strict=True):
            for problem in (biharmonic, anisotropic):
                row = {"operator": problem.__name__, "mesh": mesh, "h": 1 / n}
                table.append({**row, "L2": problem(space)})
    return table


def plot(figure: Figure, table: Table) -> None:
    for axes, operator in zip(figure.subplots(1, 2), ("biharmonic", "anisotropic"), strict=True):
        for mesh, style in zip(MESHES, ("o-", "+:", "x--"), strict=True):
            h, error = (column(table, key, operator=operator, mesh=mesh) for key in ("h", "L2"))
            axes.loglog(h, error, style, label=f"{mesh}: order {order(h, error):.2f}")
        axes.set_xscale("log", base=2)
        axes.set(title=operator, xlabel="h", ylabel="$L^2$ error at the nodes")
        axes.legend()


if __name__ == "__main__":
    run("operator_orders", measure, plot)
