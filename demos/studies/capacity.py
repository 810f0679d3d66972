"""The topological expansion in 3D: a ball that joins the mask costs its capacity, 4πε.

    j(A) = min over v = 0 on A of   α/2 ∫ |∇v|² + 1/2 ∫ v² − ∫ g v.

Strong form, in the unit ball: v − α Δv = g off A,   v = 0 on A,   ∂v/∂n = 0 on the border.
Weak form: ∫ v φ + α ∫ ∇v·∇φ = ∫ g φ for all φ that vanish on A.

This is a heat step from g, and φ = v shows that j(A) = −1/2 ∫ g v. Let B be the ball of radius ε
about 0, and v₀ the solution without a mask. Near B, v is about v₀(0) (1 − ε/r), so

    j(B) − j(∅) ≈ α/2 v₀(0)² cap(B),   cap(B) = ∫ |∇(ε/r)|² = 4πε.

The paper takes B out of a full mask instead. There v is about g (ε² − r²) / 6α, so

    j(all but B) − j(all) ≈ −2π g(0)² ε⁵ / 45α.

For g = 1 both problems have exact solutions. g = r² tells v₀(0) from g(0), which is then zero.
"""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI  # noqa: F401  It must load the MPI library before DOLFINx does.

import numpy as np
import ufl
from dolfinx import fem
from matplotlib.figure import Figure
from scipy.special import ive

from demos.studies.curved_meshes import octant
from demos.studies.notation import Booleans
from demos.studies.report import Table, column, order, run
from fem_inpaint.fem import HeatStep, MeshSpace

ALPHA = 0.25
RADII = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5)
SOURCES = {"1": 0, "r²": 2}  # g, and its power of r.


def computed(epsilon: float, shells: int) -> Table:
    """Both changes of j for each g, with a third of the `shells` in B and the others graded."""
    inner = np.linspace(0, epsilon, shells // 3, endpoint=False)
    radii = np.append(inner, np.geomspace(epsilon, 1, shells + 1 - len(inner)))
    V = fem.functionspace(octant(radii), ("Lagrange", 2))
    r = np.linalg.norm(V.tabulate_dof_coordinates(), axis=1)
    heat: Any = HeatStep(MeshSpace(V, mass="consistent"), ALPHA, rtol=1e-12)
    g = fem.Function(V)

    def solve(A: Booleans) -> tuple[float, float]:
        """j(A) over all eight octants, and v(0)."""
        v = heat(g, A, values=0)
        return -8 * fem.assemble_scalar(fem.form(g * v * ufl.dx)) / 2, v.x.array[r.argmin()]

    table: Table = []
    for name, power in SOURCES.items():
        g.x.array[:] = r**power
        j_0, v_0 = solve(r < 0)
        ball, hole = solve(r < epsilon * (1 + 1e-9))[0] - j_0, solve(r > epsilon * (1 - 1e-9))[0]
        changes = {"ball": ball, "hole": hole, "capacity": ball / (ALPHA / 2 * v_0**2)}
        table.append({"g": name, "epsilon": epsilon, **changes})
    return table


def exact(epsilon: float) -> dict[str, float]:
    """Both changes of j for g = 1, where 1 − v is a sum of exp(±r/√α) / r."""
    length, volume = np.sqrt(ALPHA), 4 / 3 * np.pi * epsilon**3
    t, z = np.tanh((1 - epsilon) / length), epsilon / length
    slope = 1 / epsilon + (t - length) / (length - ALPHA * t)  # ∂v/∂r on the outside of B.
    return {
        "ball_exact": (volume + 4 * np.pi * epsilon**2 * ALPHA * slope) / 2,
        "hole_exact": -volume / 2 * ive(2.5, z) / ive(0.5, z),
    }


def measure(radii: Sequence[float] = RADII, shells: int = 12) -> Table:
    rows = [row for epsilon in radii for row in computed(epsilon, shells)]
    return [row | exact(row["epsilon"]) if row["g"] == "1" else row for row in rows]


def plot(figure: Figure, table: Table) -> None:
    energies, capacities, deviations = figure.subplots(1, 3)
    epsilon = column(table, "epsilon", g="1")
    small = epsilon <= 0.02
    for key, label in ("ball", "ball joins an empty mask"), ("hole", "ball leaves a full mask"):
        j, reference = (column(table, name, g="1") for name in (key, f"{key}_exact"))
        fitted = f"{label}: order {order(epsilon[small], j[small]):.2f}"
        (dots,) = energies.loglog(epsilon, abs(j), "o", label=fitted)
        energies.loglog(epsilon, abs(reference), color=dots.get_color())
        deviations.semilogx(epsilon, 100 * (j / reference - 1), "o-", label=label)
    for name, style in zip(SOURCES, ("o-", "x--"), strict=True):
        ratio = column(table, "capacity", g=name) / (4 * np.pi * epsilon)
        capacities.semilogx(epsilon, ratio, style, color="C0", label=f"g = {name}")
    capacities.axhline(1, color="grey", linewidth=0.8)
    energies.set(title="Computed (dots) and exact, g = 1", ylabel="|change of j|")
    capacities.set(title="Against the capacity", ylabel="change of j / 2παε v₀(0)²")
    deviations.set(title="Computed against exact", ylabel="difference, %")
    for axes in figure.axes:
        axes.set_xlabel("ε")
        axes.legend(fontsize="small")


if __name__ == "__main__":
    run("capacity", measure, plot)
