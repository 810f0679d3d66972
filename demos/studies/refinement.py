"""Under refinement a disc keeps its capacity, and a single node loses it like 1 / ln(1/h).

Strong form: u − α Δu = 0 off K,   u = 1 on K,   ∂u/∂n = 0 on the border of the unit square.
Weak form: ∫ u v + α ∫ ∇u·∇v = 0 for all v that vanish on K. This is a heat step from 0.

The capacity of K is ∫ u² + α ∫ |∇u|², which equals ∫ u (take v = u − 1). In the plane, a disc of
radius r has u = K₀(|x|/√α) / K₀(r/√α). A node of the pixel mesh acts as a disc of radius
h exp(−γ) / √8 ≈ 0.2 h, as the Green's function of the five-point stencil shows.

The second part inpaints a smooth image, with Δu = 0 off the mask, at each resolution.
"""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure
from scipy.special import k0, k1

from demos.studies.notation import Mask, Space
from demos.studies.report import Table, column, run
from fem_inpaint.fem import HeatStep, Laplace, PixelSpace

ALPHA, RADIUS = 0.01, 1 / 16
NODE_RADIUS = np.exp(-np.euler_gamma) / np.sqrt(8)
MASKS = {"discs": "64 discs of radius 1/64", "nodes": "64 nodes", "density": "1 node in 16"}


def capacity(space: Space, h: float, radius: float) -> float:
    """Of the nodes within `radius` of the centre. `space` measures lengths in units of h."""
    K = np.linalg.norm(h * space.coordinates - 0.5, axis=1) <= radius
    u = HeatStep(space, ALPHA / h**2)(np.zeros(len(K)), K, values=np.ones(len(K)))
    return float(h**2 * space.areas @ u)


def exact_capacity(radius: float) -> float:
    """Of a disc in the plane. The border is 5√α from the centre, too far to matter."""
    z = radius / np.sqrt(ALPHA)
    return float(np.pi * radius**2 + 2 * np.pi * ALPHA * z * k1(z) / k0(z))


def lattice(space: Space, period: float, radius: float) -> Mask:
    """The nodes within `radius` of the centres of squares of side `period`, both in pixels."""
    return np.linalg.norm(space.coordinates % period - period / 2, axis=1) <= radius


def inpainting_errors(space: Space, n: int) -> dict[str, float]:
    """The L² error for each of MASKS."""
    x, y = space.coordinates.T / n
    f, laplace = np.cos(2 * np.pi * x) * np.cos(2 * np.pi * y), Laplace(space)
    masks = lattice(space, n / 8, n / 64), lattice(space, n / 8, 0), lattice(space, 4, 0)
    errors = (np.sqrt(space.areas @ (laplace(K, f) - f) ** 2) / n for K in masks)
    return dict(zip(MASKS, errors, strict=True))


def measure(sizes: Sequence[int] = (32, 64, 128, 256, 512, 1024)) -> Table:
    table: Table = []
    for n in sizes:
        space = PixelSpace((n + 1, n + 1), MPI.COMM_SELF, assembly="tiled")
        capacities = {
            "disc": capacity(space, 1 / n, RADIUS),
            "disc_exact": exact_capacity(RADIUS),
            "node": capacity(space, 1 / n, 0),
            "node_exact": exact_capacity(NODE_RADIUS / n),
        }
        table.append({"n": n, **capacities, **inpainting_errors(space, n)})
    return table


def plot(figure: Figure, table: Table) -> None:
    capacities, errors = figure.subplots(1, 2)
    n = column(table, "n")
    for key, label, radius in [("disc", "disc", "1/16"), ("node", "one node", "0.1985 h")]:
        (line,) = capacities.semilogx(n, column(table, key), "o", label=label)
        exact = column(table, f"{key}_exact")
        capacities.plot(n, exact, color=line.get_color(), label=f"exact for radius {radius}")
    capacities.set(title=f"Capacity, α = {ALPHA}", xlabel="1/h", ylim=(0, None))
    for key, label in MASKS.items():
        errors.loglog(n, column(table, key), "o-", label=label)
    errors.set(title="Inpainting cos 2πx cos 2πy", xlabel="1/h", ylabel="L² error")
    capacities.legend()
    errors.legend()


if __name__ == "__main__":
    run("refinement", measure, plot)
