"""Which nodes to keep: a random mask, the paper's methods and `refined`, on three kinds of mesh.

Each method chooses a mask K and values on it, and u solves Δu = 0 off K. The error is ‖u − f‖ in
L², over that of the best constant. All methods have their defaults. `refined` also optimises the
values, so the others are shown with optimal values too.
"""

from collections.abc import Sequence
from functools import cache

from mpi4py import MPI

import dolfinx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from skimage import data
from skimage.transform import resize_local_mean

from demos.studies.curved_meshes import sphere
from demos.studies.notation import Floats
from demos.studies.report import Table, column, run
from fem_inpaint import fem

METHODS = ("random", "h1-h", "l2-inc-t", "l2-inc-h", "spar", "refined")
DOMAINS = ("image", "surface", "tetrahedra")
DRAWN = ("random", "l2-inc-t", "refined")


def bump_and_front(x: Floats) -> Floats:
    bump = np.exp(-12 * ((x[0] + 0.4) ** 2 + (x[1] - 0.4) ** 2))
    return np.tanh(10 * (x[0] - x[1] ** 2 + x[2] / 3 - 0.2)) + 1.5 * bump + np.sin(3 * x[1]) / 3


@cache
def field(domain: str, side: int) -> dolfinx.fem.Function:
    """A Function with about `side`² nodes."""
    if domain == "image":
        return fem.as_function(resize_local_mean(data.camera(), (side, side)), comm=MPI.COMM_SELF)
    if domain == "surface":
        mesh = sphere(round(side / np.sqrt(4 * np.pi)), 1)
    else:
        cells = [round(side ** (2 / 3)) - 1] * 3
        mesh = dolfinx.mesh.create_box(MPI.COMM_SELF, [[-1] * 3, [1] * 3], cells)
    f = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    f.interpolate(bump_and_front)
    return f


@cache
def encoded(domain: str, side: int, method: str, density: float) -> fem.Inpainting:
    return fem.encode_function(field(domain, side), method, density=density)


def relative_error(u: dolfinx.fem.Function, f: dolfinx.fem.Function) -> float:
    space = fem.MeshSpace(f.function_space, mass="consistent")
    error, spread = u.x.array - f.x.array, f.x.array - np.average(f.x.array, weights=space.areas)
    return float(np.sqrt(error @ space.mass(error) / (spread @ space.mass(spread))))


def measure(side: int = 64, densities: Sequence[float] = (0.01, 0.02, 0.05, 0.1, 0.2)) -> Table:
    table: Table = []
    for domain in DOMAINS:
        f = field(domain, side)
        for method in METHODS:
            for density in densities:
                u, mask = encoded(domain, side, method, density)
                best = fem.inpaint_function(f, mask, tonal=True)
                row = {"domain": domain, "side": side, "method": method, "density": density}
                errors = {"error": relative_error(u, f), "tonal": relative_error(best, f)}
                table.append({**row, "points": int(mask.x.array.sum()), **errors})
    return table


def plot(figure: Figure, table: Table) -> None:
    figure.set_size_inches(12, 8.5)
    side, densities = table[0]["side"], sorted({row["density"] for row in table})
    density = densities[len(densities) // 2]
    rows = figure.subplots(len(DOMAINS), 1 + len(DRAWN), width_ratios=[1.5, 1, 1, 1])
    for domain, (errors, *pictures) in zip(DOMAINS, rows, strict=True):
        for method in METHODS:
            points, plain, tonal = (
                column(table, key, domain=domain, method=method)
                for key in ("points", "error", "tonal")
            )
            (line,) = errors.loglog(points, plain, ".-", label=method)
            errors.loglog(points, tonal, ":", color=line.get_color())
        errors.set_xticks(points, points)
        errors.set(title=domain, xlabel="points", ylabel="relative L² error")
        for method, axes in zip(DRAWN, pictures, strict=True):
            _draw(axes, field(domain, side), encoded(domain, side, method, density).mask, domain)
            axes.set_title(f"{method}, {density:.0%}")
    figure.legend(
        handles=rows[0, 0].lines[::2],
        title="Dotted: the same mask with optimal values",
        loc="outside lower center",
        ncols=len(METHODS),
    )


def _draw(axes: Axes, f: dolfinx.fem.Function, mask: dolfinx.fem.Function, domain: str) -> None:
    """f and its mask from above: the image, half of the sphere, or a slab in the cube's middle."""
    x, y, z = f.function_space.tabulate_dof_coordinates().T
    if domain == "tetrahedra":
        shown, coloured = abs(z) < 0.3, abs(z - z[abs(z).argmin()]) < 1e-9
    else:
        shown = coloured = z >= 0
    axes.tripcolor(x[coloured], y[coloured], f.x.array[coloured], shading="gouraud", cmap="gray")
    kept = shown & (mask.x.array > 0)
    axes.plot(x[kept], y[kept], ".", color="orangered", markersize=4)
    axes.set_aspect("equal")
    axes.set_axis_off()


if __name__ == "__main__":
    run("masks", measure, plot)
