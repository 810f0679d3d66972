"""The biharmonic operator and a fixed anisotropic tensor, against manufactured solutions.

On the unit square, u is known outside the disc of radius 0.35 about its centre, and wrong inside.

Manufactured solutions: x times a harmonic function is biharmonic, and h(D^(−1/2) x) solves
div(D ∇u) = 0 if h is harmonic. D is that of `eed` for a fixed structure tensor, which makes it
about 30 times stronger along the direction of 30° than across it.

The order in L² is 2, except for the biharmonic on irregular meshes. There the nodal values fix the
slope at the rim of the disc only to O(h), which assures order 1.
"""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from matplotlib.figure import Figure
from scipy.linalg import sqrtm

from demos.studies.domains import structured, unstructured
from demos.studies.report import Table, column, order, run
from fem_inpaint.core.operators.biharmonic import Biharmonic
from fem_inpaint.core.operators.eed import forms
from fem_inpaint.core.operators.eed.tensor import Anisotropic
from fem_inpaint.core.space.band_assembler import BandAssembler
from fem_inpaint.core.space.mesh_assembler import MeshAssembler
from fem_inpaint.core.space.mesh_space import MeshSpace
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.core.space.pixel_space import PixelSpace
from fem_inpaint.runtime.arrays import Floats

_NORMAL = np.array([-np.sin(np.pi / 6), np.cos(np.pi / 6)])
J = 9 * np.outer(_NORMAL, _NORMAL)[[0, 0, 1], [0, 1, 1]]
_TENSOR = ufl.algorithms.expand_derivatives(
    forms.diffusivity(ufl.as_matrix(J[[[0, 1], [1, 2]],].tolist()))
)
D = np.array([[_TENSOR[i, j](()) for j in (0, 1)] for i in (0, 1)])
MESHES = ("pixels", "structured", "unstructured")


def harmonic(x: Floats) -> Floats:
    return np.exp(x[0]) * np.cos(x[1])


def biharmonic(space: Space, x: Floats) -> tuple[Any, Floats]:
    return Biharmonic(space, rtol=1e-12), x[0] * harmonic(2 * x)


def anisotropic(space: Space, x: Floats) -> tuple[Any, Floats]:
    assembler = (
        BandAssembler(space.nodes) if isinstance(space, PixelSpace) else MeshAssembler(space)
    )
    matrix = assembler.matrix(forms.diffusion, np.outer(J, np.ones(space.nodes.size)))
    return Anisotropic(space, matrix, 1e-12), harmonic(np.linalg.solve(sqrtm(D), x) / 2)


def measure(sizes: Sequence[int] = (16, 32, 64, 128, 256)) -> Table:
    table: Table = []
    for n in sizes:
        meshes = [MeshSpace(mesh(n), MPI.COMM_SELF) for mesh in (structured, unstructured)]
        spaces = [PixelSpace((n + 1, n + 1), MPI.COMM_SELF), *meshes]
        for mesh, space in zip(MESHES, spaces, strict=True):
            x = space.coordinates.T / space.coordinates.max()
            known = np.hypot(*(x - 0.5)) >= 0.35
            for problem in (biharmonic, anisotropic):
                operator, exact = problem(space, x)
                u = operator(known, np.where(known, exact, 9.0))
                error = np.sqrt(np.average((u - exact) ** 2, weights=space.areas))
                table.append({"operator": problem.__name__, "mesh": mesh, "h": 1 / n, "L2": error})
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
