"""The function θ(m), and the Γ-limit of the energy of k discs of radius m/√k.

Strong form, on the unit square, with K the union of the discs:

    v − α Δv = g off K,   v = 0 on K,   ∂v/∂n = 0 on the border.

Weak form: ∫ v φ + α ∫ ∇v·∇φ = ∫ g φ for all φ that vanish on K. This is a heat step from g.

Where the centres have density kμ, each disc has a cell of area 1/(kμ). As k grows, v there
tends to g w / (αkμ), where w solves the cell problem in a cell of area 1:

    −Δw = 1 off a disc of radius m√μ,   w = 0 on it,   ∂w/∂n = 0 on the cell's border,

or ∫ ∇w·∇φ = ∫ φ. With θ(m) = ∫ w, the energy F_k = k ∫ g v then tends to

    F(μ) = 1/α ∫ g²/μ θ(m√μ).

The paper's θ is an infimum over all arrangements, so each lattice bounds it from above.
"""

from collections.abc import Callable, Sequence

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.spatial import KDTree
from ufl import dx, grad, inner

from demos.studies.domains import around_discs, wedge
from demos.studies.notation import Floats
from demos.studies.report import Table, column, run
from fem_inpaint.fem import Halftone, HeatStep, MeshSpace, PixelSpace, inpaint_function

ALPHA, M = 1.0, 0.1
LATTICES = {"square": 4, "hexagonal": 6}
RADII = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.48)
X = np.linspace(0, 1, 1001)  # g and the densities depend on x alone, and are tabulated here.

Theta = Callable[[Floats], Floats]
"""θ as a function of ln m, in which it is nearly linear."""


def g(x: Floats) -> Floats:
    """The criterion across one blurred edge."""
    return 0.1 + np.exp(-(((x - 0.5) / 0.2) ** 2))


def theta(m: float, sides: int, n: int) -> float:
    """∫ w in the cell of a lattice, a regular polygon. By symmetry, one wedge of it is enough."""
    space = MeshSpace(wedge(sides, m, n), MPI.COMM_SELF)
    disc = np.linalg.norm(space.coordinates, axis=1) < m * (1 + 1e-9)
    zero, on_disc = space.function(np.zeros(len(disc))), space.function(disc)
    w = inpaint_function(zero, on_disc, residual=lambda w, v: (inner(grad(w), grad(v)) - v) * dx)
    return float(2 * sides * space.areas @ space.field(w)[0])


def round_cell(m: float | Floats) -> Floats:
    """θ if the cell were a disc, for which w is known. The mask covers a fraction c = πm²."""
    c = np.pi * np.square(m)
    return (-np.log(c) - 3 / 2 + 2 * c - c**2 / 2) / (4 * np.pi)


def densities(theta: Theta) -> dict[str, Floats]:
    """The probability densities μ on X that are compared."""
    row = PixelSpace((1, len(X)), MPI.COMM_SELF)
    laws = {
        "uniform": np.ones_like(X),
        "proportional": g(X),
        "fat-pixel": Halftone(row, "fat-pixel").density(g(X), round(np.pi * M**2 * len(X))),
        "optimal": minimiser(theta),
    }
    return {name: mu / _integral(mu)[-1] for name, mu in laws.items()}


def minimiser(theta: Theta) -> Floats:
    """The μ that minimises F. Euler and Lagrange ask that −g² d/dμ (θ(m√μ)/μ) be a constant c."""
    mu = np.geomspace(0.02, 12, 2000)
    slope = -np.gradient(theta(np.log(M * np.sqrt(mu))) / mu, mu)

    def law(log_c: float) -> Floats:
        return np.interp(2 * np.log(g(X)) - log_c, -np.log(slope), mu)

    return law(brentq(lambda log_c: _integral(law(log_c))[-1] - 1, -20, 20))


def limit(mu: Floats, theta: Theta) -> float:
    """F(μ)."""
    return float(_integral(g(X) ** 2 / mu * theta(np.log(M * np.sqrt(mu))))[-1] / ALPHA)


def centres(mu: Floats, k: int) -> Floats:
    """k points of density kμ, in columns of cells that are as square as whole numbers allow."""
    columns_before, points_before = _integral(np.sqrt(k * mu)), _integral(k * mu)
    cuts = np.linspace(0, columns_before[-1], round(columns_before[-1]) + 1)
    totals = np.rint(np.interp(cuts, columns_before, points_before)).astype(int)
    edges = np.interp(totals, points_before, X)
    columns = zip((edges[:-1] + edges[1:]) / 2, np.diff(totals), strict=True)
    return np.array([(x, (i + 0.5) / count) for x, count in columns for i in range(count)])


def energy(mu: Floats, k: int, n: int) -> float:
    """F_k, on a mesh with n nodes around each disc."""
    x_i, radius = centres(mu, k), M / np.sqrt(k)
    space = MeshSpace(around_discs(x_i, radius, n), MPI.COMM_SELF)
    K = KDTree(x_i).query(space.coordinates)[0] < radius * (1 + 1e-9)
    g_h = g(space.coordinates[:, 0])
    v = HeatStep(space, ALPHA)(g_h, K, values=0 * g_h)
    return float(k * g_h @ space.mass(v))


def measure(counts: Sequence[int] = (9, 25, 64, 196, 576), n: int = 40) -> Table:
    table: Table = [
        {"m": m, **{name: theta(m, sides, 8 * n) for name, sides in LATTICES.items()}}
        for m in RADII
    ]
    square = CubicSpline(np.log(RADII), column(table, "square"))  # As `centres` arranges them.
    for name, mu in densities(square).items():
        F = limit(mu, square)
        table += [{"density": name, "k": k, "F_k": energy(mu, k, n), "F": F} for k in counts]
    return table


def plot(figure: Figure, table: Table) -> None:
    cells, energies, ratios = figure.subplots(1, 3)
    lattices = [row for row in table if "m" in row]
    m = np.geomspace(RADII[0], RADII[-1])
    cells.semilogx(m, round_cell(m), color="grey", label="round cell, exact")
    for name, marker in zip(LATTICES, "s.", strict=True):
        cells.plot(column(lattices, "m"), column(lattices, name), marker, label=f"{name} lattice")
    cells.set(title="The cell problem", xlabel="m", ylabel="θ(m)")
    for name in dict.fromkeys(row["density"] for row in table if "density" in row):
        k, F_k, F = (column(table, key, density=name) for key in ("k", "F_k", "F"))
        (line,) = energies.semilogx(k, F_k, "o-", label=name)
        energies.axhline(F[0], color=line.get_color(), linestyle=":")
        ratios.semilogx(k, F_k / F, "o-")
    energies.set(title=f"Energies and their Γ-limits, m = {M}", xlabel="k", ylabel="k ∫ g v")
    ratios.axhline(1, color="grey", linestyle=":")
    ratios.set(title="Energy over its limit", xlabel="k", ylabel="$F_k / F$")
    cells.legend()
    energies.legend()


def _integral(values: Floats) -> Floats:
    """From 0 to each point of X."""
    return cumulative_trapezoid(values, X, initial=0)


if __name__ == "__main__":
    run("fat_pixels", measure, plot)
