# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# # A study of your own, on your own mesh
#
# The paper picks nodes from images. **Does its criterion also pick well from a finite element
# solution?** We try it on Poisson's equation in an L-shaped domain, refine the mesh to see whether
# the answer depends on $h$, and compare it with a criterion of our own.
#
# ```sh
# python demos/tutorials/own_study.py
# mpiexec -n 2 python demos/tutorials/own_study.py
# ```
#
# Run it, or its notebook, in the project's root, where it finds `meshes/`.
#
# ## The mesh
#
# `read_mesh` reads triangles from [Gmsh's and other files](../../docs/guides/meshes.md#files), and
# `MeshSpace` shares them among the ranks as a DOLFINx mesh. A mesh from your own code does as well,
# [with any cells](../../docs/guides/functions.md#spaces). Ours is graded towards its re-entrant
# corner, and we refine it once.

# +
from pathlib import Path
from typing import Any

from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
from dolfinx import fem, mesh
from ufl import dx, grad, inner

from fem_inpaint import read_mesh
from fem_inpaint.fem import MeshSpace, inpaint_function, iterate

comm = MPI.COMM_WORLD
coarse = MeshSpace(read_mesh("meshes/l-shape.msh"), comm).mesh
coarse.topology.create_entities(1)
meshes = {"coarse": coarse, "fine": mesh.refine(coarse)[0]}
# -

# ## The data
#
# Let $f$ be the P1 solution of $-\Delta f = 1$ in $D$, with $f = 0$ on $\partial D$. That is itself
# an inpainting problem: the boundary is the mask, and elsewhere the residual
# $\int_D (\nabla f \cdot \nabla v - v) \, dx$ vanishes.


def poisson(domain: mesh.Mesh) -> tuple[fem.Function, np.ndarray]:
    """The solution f, and this rank's nodes on the boundary."""
    V = fem.functionspace(domain, ("Lagrange", 1))
    domain.topology.create_connectivity(1, 2)
    boundary = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(domain.topology))
    f = inpaint_function(
        fem.Function(V), boundary, residual=lambda f, v: (inner(grad(f), grad(v)) - v) * dx
    )
    return f, boundary


# ## What we measure
#
# `iterate` runs [Algorithm 3](paper_in_dolfinx.py), and yields each step with its mask $K$.
# Whenever the number $N$ of nodes in $K$ has doubled, we decode: $u_K$ is harmonic outside $K$, and
# equal to $f$ in it. We record $\|u_K - f\| / \|f\|$ in $L^2$, and how much of $K$ lies on the
# boundary.

# +
BATCH, SIZES = 5, [20, 40, 80, 160, 320]


def norm(e: Any) -> float:
    return np.sqrt(comm.allreduce(fem.assemble_scalar(fem.form(inner(e, e) * dx))))


def measure(f: fem.Function, boundary: np.ndarray, **options: Any) -> list[dict[str, Any]]:
    """For each of the `SIZES`: the error, the share on the boundary, and the mask's points."""
    V, rows = f.function_space, []
    nodes = V.dofmap.index_map
    density = SIZES[-1] / nodes.size_global
    for n, _, mask in iterate(f, "l2-inc-t", batch=BATCH, density=density, **options):
        if n * BATCH in SIZES:
            K = np.flatnonzero(mask.x.array[: nodes.size_local])  # A ghost would count twice.
            error = norm(inpaint_function(f, mask) - f) / norm(f)
            share = comm.allreduce(np.isin(K, boundary).sum()) / (n * BATCH)
            points = np.concatenate(comm.allgather(V.tabulate_dof_coordinates()[K, :2]))
            rows.append({"error": error, "on boundary": share, "points": points})
    return rows


# -

# ## Two criteria
#
# The paper takes the nodes where $|u^n - f + \alpha \Delta f|$ is largest, with short steps.
# $\alpha$ is in the mesh's unit of length, squared.
#
# Its rival is greedy: it takes the nodes where the error $|u^n - f|$ is largest. With a step as
# long as $\alpha = 100$, $u^n$ is nearly $u_K$. It starts from $u^0 = 0$, since $u^0 = f$ has no
# error. A criterion is a function of $u^n$ and $f$, and may return a UFL expression.

# +
results, solutions = {}, {}
for level, domain in meshes.items():
    f, boundary = solutions[level] = poisson(domain)
    results["paper", level] = measure(f, boundary, alpha=1e-3)
    results["greedy", level] = measure(
        f, boundary, alpha=100, criterion=lambda u, f: u - f, u0=fem.Function(f.function_space)
    )

if comm.rank == 0:
    for level, (f, _) in solutions.items():
        print(f"The {level} mesh has {f.function_space.dofmap.index_map.size_global} nodes")
    for quantity in ("error", "on boundary"):
        print(f"\n{quantity.capitalize() + ', at N =':20}", *(f"{N:6}" for N in SIZES))
        for (criterion, level), rows in results.items():
            print(f"  {level:7}{criterion:11}", *(f"{row[quantity]:6.1%}" for row in rows))
# -

# ```text
# The coarse mesh has 803 nodes
# The fine mesh has 3101 nodes
#
# Error, at N =            20     40     80    160    320
#   coarse paper       100.0% 100.0%  45.6%   7.7%   3.0%
#   coarse greedy       37.1%  27.0%  16.7%   8.8%   2.7%
#   fine   paper       100.0% 100.0% 100.0%  18.2%   7.8%
#   fine   greedy       46.0%  30.3%  22.9%  12.6%   6.6%
#
# On boundary, at N =      20     40     80    160    320
#   coarse paper       100.0% 100.0%  78.8%  42.5%  31.9%
#   coarse greedy        0.0%  10.0%  22.5%  33.8%  27.5%
#   fine   paper       100.0% 100.0% 100.0%  58.8%  54.4%
#   fine   greedy        0.0%   0.0%   0.0%   5.6%  22.2%
# ```
#
# Rank 0 gathers the fine mesh, to draw two of the masks over $f$.

# +
f, _ = solutions["fine"]
V = f.function_space
cells = V.dofmap.list[: V.mesh.topology.index_map(2).size_local]
pieces = comm.gather((V.tabulate_dof_coordinates(), cells, f.x.array))

if pieces:  # Only rank 0 has them.
    figure, (*panels, curves) = plt.subplots(1, 3, figsize=(9, 3.1), layout="constrained")
    top = max(values.max() for *_, values in pieces)
    for axes, criterion in zip(panels, ("paper", "greedy"), strict=True):
        for x, triangles, values in pieces:
            axes.tripcolor(*x.T[:2], triangles, values, cmap="Blues", vmin=0, vmax=1.5 * top)
        axes.plot(*results[criterion, "fine"][SIZES.index(80)]["points"].T, "k.", markersize=3)
        axes.set(title=f"{criterion}, fine, $N = 80$", aspect="equal")
        axes.set_axis_off()
    for (criterion, level), rows in results.items():
        style = ("C1" if criterion == "paper" else "C0") + ("o-" if level == "fine" else ".--")
        curves.loglog(SIZES, [row["error"] for row in rows], style, label=f"{criterion}, {level}")
    curves.set_xticks(SIZES, map(str, SIZES))
    curves.set_xticks([], minor=True)
    curves.set(xlabel="Nodes in the mask, $N$", ylabel="Relative $L^2$ error")
    curves.legend()
    Path("out/tutorials").mkdir(parents=True, exist_ok=True)
    figure.savefig("out/tutorials/tutorial-study.png")
# -

# ![Two masks, and the errors against N](../../docs/images/tutorial-study.png)
#
# ## Conclusion
#
# **With few nodes, the paper's criterion fails on this solution, and refining the mesh makes that
# worse.** Its first 40 nodes all lie on the boundary, and on the fine mesh its first 80. There
# $f = 0$, so $u_K = 0$, and the error is 100 %.
#
# The cause is the heat step's condition $\partial u / \partial \mathbf{n} = 0$, which $f$ does not
# meet. For the basis function $\varphi_i$ of a node on the boundary,
#
# $$
# -\int_D \nabla f \cdot \nabla \varphi_i \, dx = \int_D \Delta f \, \varphi_i \, dx
# - \int_{\partial D} \frac{\partial f}{\partial \mathbf{n}} \, \varphi_i \, ds.
# $$
#
# The left side is what the criterion takes for the Laplacian, times the node's area. On the right,
# the first term is $O(h^2)$, but the flux is $O(h)$. So the boundary outbids the interior, and
# halving $h$ doubles the number of nodes on it.
#
# The greedy criterion has no such term, and up to $N = 80$ it has less than half the error. Once
# the paper's has turned to the interior, it catches up: on the coarse mesh, the two are within 15 %
# of each other from $N = 160$ on. Both do worse on the fine mesh, as one expects of single nodes,
# [whose capacity vanishes](../../docs/mathematics/studies.md#refinement-discs-and-single-nodes)
# with $h$.
#
# To go on, change the file's name, the residual or the criterion. `iterate` also takes
# [a rule of selection](../../docs/guides/functions.md#opening-the-loop) and
# [a weak form](../../docs/guides/forms.md) of your own.
