"""Lumped and consistent mass converge alike, but differ at the scale of one pixel.

Strong form: u − α Δu = uⁿ off K,   u = f on K,   ∂u/∂n = 0 on the border.
Weak form: ∫ u v + α ∫ ∇u·∇v = ∫ uⁿ v, or (M + α S) u = M uⁿ in the rows off K.

The consistent M integrates u v exactly. Its positive entries off the diagonal break the maximum
principle where they outweigh those of α S: along the axes for small α, and along the diagonals,
where S is zero, for every α. The lumped M uses the vertex rule.
M also enters the criterion through Δ_h = −M⁻¹ S, which multiplies a checkerboard by −8 if M is
lumped and by −24 if it is consistent.
"""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure
from skimage import data
from skimage.transform import resize_local_mean

from demos.studies.convergence import one_step
from demos.studies.domains import unstructured
from demos.studies.report import Table, column, order, run
from fem_inpaint.fem import Halftone, HeatStep, Laplace, MeshSpace, PixelSpace

MASSES = ("lumped", "consistent")
ALPHAS = (0.001, 0.003, 0.01, 0.02, 0.03, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.5, 1.0, 2.0, 5.0, 10.0)
SIGMAS = (0.0, 0.01, 0.02, 0.03, 0.05)


def least_value(space: PixelSpace, alpha: float) -> float:
    """min u after a step from uⁿ = 0, with f = 1 on the middle pixel. It should not be negative."""
    K = np.arange(len(space.areas)) == len(space.areas) // 2
    heat = HeatStep(space, alpha, rtol=1e-13)
    return float(heat(np.zeros(len(K)), K, values=np.ones(len(K))).min())


def enclosed_value(space: PixelSpace, alpha: float) -> float:
    """u at the only unknown pixel, if f = 1 across a diagonal edge from it, and 0 elsewhere.

    Its row of the system is (1/2 + 4α) u + 1/12 = 0 with consistent mass.
    """
    nodes, middle = np.arange(len(space.areas)), len(space.areas) // 2
    f = 1.0 * (abs(nodes - middle - space.shape[1]) == 1)  # Only one of the two is across an edge.
    heat = HeatStep(space, alpha, rtol=1e-13)
    return float(heat(np.zeros(len(f)), nodes != middle, values=f)[middle])


def checkerboard_factor(space: PixelSpace) -> float:
    """Δ_h f / f in the middle of a checkerboard f."""
    f = (-1.0) ** space.coordinates.sum(axis=1)
    return float((space.laplacian(f) / f)[len(f) // 2])


def compression_error(space: PixelSpace, sigma: float) -> float:
    """The paper's error for H1-H at 10 %, on `camera` with noise of deviation `sigma`."""
    image = space.from_pixels(resize_local_mean(data.camera(), space.shape))
    f = np.clip(image + np.random.default_rng(0).normal(0, sigma, image.shape), 0, 1)
    K = Halftone(space)(abs(space.laplacian(f)[0]), round(0.1 * len(space.areas)))
    return float(np.linalg.norm(Laplace(space)(K, f) - image))


def measure(sizes: Sequence[int] = (16, 32, 64, 128), side: int = 256) -> Table:
    table: Table = []
    for mass in MASSES:
        patch, image = (PixelSpace((n, n), MPI.COMM_SELF, mass=mass) for n in (33, side))
        spaces = {1 / n: MeshSpace(unstructured(n), MPI.COMM_SELF, mass=mass) for n in sizes}
        results = [
            *(("L2", h, one_step(space)["L2"]) for h, space in spaces.items()),
            *(("least", alpha, least_value(patch, alpha)) for alpha in ALPHAS),
            *(("enclosed", alpha, enclosed_value(patch, alpha)) for alpha in ALPHAS),
            *(("H1-H", sigma, compression_error(image, sigma)) for sigma in SIGMAS),
            ("checkerboard", 1.0, checkerboard_factor(patch)),
        ]
        table += [{"mass": mass, "quantity": q, "at": at, "value": v} for q, at, v in results]
    return table


def plot(figure: Figure, table: Table) -> None:
    errors, minima, masks = figure.subplots(1, 3)
    for mass in MASSES:
        L2, least, enclosed, compressed = (
            [column(table, key, mass=mass, quantity=quantity) for key in ("at", "value")]
            for quantity in ("L2", "least", "enclosed", "H1-H")
        )
        errors.loglog(*L2, "o-", label=f"{mass}: order {order(*L2):.2f}")
        (line,) = minima.semilogx(*least, "o-", label="alone")
        minima.semilogx(*enclosed, "x--", color=line.get_color(), label="among known 0s")
        masks.plot(*compressed, "o-")
    errors.set(title="One step, unstructured mesh", xlabel="h", ylabel="L² error")
    minima.set(title="Least value beside a known 1", xlabel="α, in pixels²", ylabel="min u")
    masks.set(title="H1-H on camera, 10 %", xlabel="noise σ", ylabel="L² error")
    errors.set_xscale("log", base=2)
    errors.legend()
    minima.legend(handles=minima.lines[-2:], fontsize="small", loc="lower right")


if __name__ == "__main__":
    run("mass", measure, plot)
