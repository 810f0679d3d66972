"""A hole of radius ε in the mask changes the energy by O(ε⁴), not by O(ε² ln ε).

    j(A) = min over v = 0 on A of   α/2 ∫ |∇v|² + 1/2 ∫ v² − ∫ g v.

With K the whole domain, j(K) = 0. With K_ε = K without the disc B of radius ε:

Strong form: v − α Δv = g in B,   v = 0 on K_ε.
Weak form: ∫ v φ + α ∫ ∇v·∇φ = ∫ g φ for all φ that vanish on K_ε.

This is a heat step from g, and φ = v shows that j(K_ε) = −1/2 ∫ g v. For constant g the
solution is v = g (1 − I₀(r/√α) / I₀(ε/√α)).
"""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ive

from demos.studies.domains import disc
from demos.studies.report import Table, column, order, run
from fem_inpaint.fem import HeatStep, MeshSpace

ALPHA, G = 1.0, 1.0
RADII = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 0.8, 2.0, 4.0, 8.0)


def computed(epsilon: float, rings: int) -> float:
    """j(K_ε) − j(K), on a mesh with `rings` layers of triangles in the hole."""
    h = epsilon / rings
    space = MeshSpace(disc(rings + 2, h), MPI.COMM_SELF)
    K_epsilon = np.linalg.norm(space.coordinates, axis=1) > epsilon - h / 2
    g = np.full(len(space.areas), G)
    v = HeatStep(space, ALPHA)(g, K_epsilon, values=0 * g)
    return float(-g @ space.mass(v) / 2)


def exact(epsilon: float) -> float:
    """−g²/2 (πε² − 2πε √α I₁/I₀), written with I₂ = I₀ − 2 I₁/z, which does not cancel."""
    z = epsilon / np.sqrt(ALPHA)
    return float(-(G**2) / 2 * np.pi * epsilon**2 * ive(2, z) / ive(0, z))


def measure(radii: Sequence[float] = RADII, rings: int = 48) -> Table:
    return [
        {
            "epsilon": epsilon,
            "computed": computed(epsilon, rings),
            "exact": exact(epsilon),
            "leading": -np.pi * G**2 * epsilon**4 / (16 * ALPHA),
            "printed": np.pi / 2 * G**2 * epsilon**2 * np.log(epsilon),
        }
        for epsilon in radii
    ]


def plot(figure: Figure, table: Table) -> None:
    energies, deviations = figure.subplots(1, 2)
    epsilon = column(table, "epsilon")
    j, bessel, leading, printed = (
        column(table, key) for key in ("computed", "exact", "leading", "printed")
    )
    small = epsilon <= 0.2
    label = f"computed: order {order(epsilon[small], j[small]):.2f} for ε ≤ 0.2"
    energies.loglog(epsilon, -j, "o", label=label, zorder=3)
    energies.loglog(epsilon, -bessel, label="exact (Bessel)")
    energies.loglog(epsilon, -leading, ":", label="π g² ε⁴ / 16α")
    energies.loglog(epsilon[epsilon < 1], -printed[epsilon < 1], "--", label="as printed")
    energies.set(title="Energy of a hole, α = g = 1", xlabel="ε", ylabel=r"$j(K) - j(K_ε)$")
    energies.legend()
    deviations.semilogx(epsilon, 100 * (j / bessel - 1), "o-")
    deviations.axhline(0, color="grey", linewidth=0.8)
    deviations.set(title="Computed against exact", xlabel="ε", ylabel="difference, %")


if __name__ == "__main__":
    run("topological", measure, plot)
