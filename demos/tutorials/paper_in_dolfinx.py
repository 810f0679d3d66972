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

# # The paper in plain DOLFINx
#
# Which tenth of a noisy image should be kept, if diffusion is to fill in the rest? In *Iterative
# Approach to Image Compression with Noise*, Belhachmi and Jacumin answer with the heat equation,
# under a Dirichlet condition that grows at each time step. We write their Algorithm 3 with DOLFINx
# and PETSc alone, and then let the library do the same.
#
# ```sh
# python demos/tutorials/paper_in_dolfinx.py
# mpiexec -n 2 python demos/tutorials/paper_in_dolfinx.py
# ```
#
# ## The image
#
# The image $f$, a part of scikit-image's `camera`, is a P1 function on a rectangle $D$, with a node
# at each pixel. Nodes are one unit apart. Every rank draws the same Gaussian noise.

# +
from pathlib import Path
from time import perf_counter

from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
import skimage.data
from dolfinx import fem, la, mesh
from dolfinx.fem import petsc
from petsc4py import PETSc
from ufl import TestFunction, TrialFunction, dx, grad, inner

from fem_inpaint.fem import encode_function  # Only for the last section.

comm, side = MPI.COMM_WORLD, 128
clean = skimage.data.camera()[40:296:2, 110:366:2] / 255
noisy = np.clip(clean + np.random.default_rng(0).normal(0, 0.03, clean.shape), 0, 1)

D = mesh.create_rectangle(comm, [[0, 0], [side - 1, side - 1]], [side - 1, side - 1])
V = fem.functionspace(D, ("Lagrange", 1))
column, row, _ = np.rint(V.tabulate_dof_coordinates()).astype(int).T
f = fem.Function(V)
f.x.array[:] = noisy[row, column]
# -

# ## The heat step
#
# The *mask* $K \subset D$ is where the image is kept. A step of length $\alpha$ takes $u^n$ to the
# solution $u = u^{n+1}$ of the **strong form**
#
# $$
# \begin{aligned}
# u - \alpha \Delta u &= u^n && \text{in } D \setminus K, \\
# u &= f && \text{in } K, \\
# \partial u / \partial \mathbf{n} &= 0 && \text{on } \partial D.
# \end{aligned}
# $$
#
# Multiply by a test function $v$ that vanishes in $K$, and integrate by parts. The **weak form** is
# to find $u \in H^1(D)$, with $u = f$ in $K$, such that $a(u, v) = L(v)$ for all such $v$, where
#
# $$
# \begin{aligned}
# a(u, v) &= \int_D u v \, dx + \alpha \int_D \nabla u \cdot \nabla v \, dx, \\
# L(v) &= \int_D u^n v \, dx.
# \end{aligned}
# $$
#
# In **UFL**, `dm` is $dx$ with quadrature at the vertices. It lumps the mass matrix, which
# [keeps the maximum principle](../../docs/mathematics/studies.md#lumped-and-consistent-mass).

# +
alpha = 0.11
u, v, u_n = TrialFunction(V), TestFunction(V), fem.Function(V)
dm = dx(metadata={"quadrature_rule": "vertex", "quadrature_degree": 1})
a = fem.form(u * v * dm + fem.Constant(D, alpha) * inner(grad(u), grad(v)) * dx)
L = fem.form(u_n * v * dm)
# -

# The forms do not mention $K$. It enters as a `dirichletbc`, on nodes inside the domain, and so the
# system is assembled again whenever $K$ changes. PETSc solves it by conjugate gradients.


def solve(a: fem.Form, L: fem.Form, K: np.ndarray, u_h: fem.Function, pc: str) -> None:
    """Replace `u_h`, the first guess, by the solution of a(u, v) = L(v) with u = f in K."""
    bc = fem.dirichletbc(f, np.flatnonzero(K).astype(np.int32))
    A, b = petsc.assemble_matrix(a, bcs=[bc]), petsc.assemble_vector(L)
    A.assemble()
    petsc.apply_lifting(b, [a], [[bc]])
    b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    petsc.set_bc(b, [bc])

    ksp = PETSc.KSP().create(comm)
    ksp.setOperators(A)
    ksp.setType("cg")
    ksp.getPC().setType(pc)
    ksp.setTolerances(rtol=1e-8)
    ksp.setInitialGuessNonzero(True)
    ksp.setErrorIfNotConverged(True)
    ksp.solve(b, u_h.x.petsc_vec)
    u_h.x.scatter_forward()
    for each in (ksp, A, b):
        each.destroy()


# ## The criterion
#
# The paper's topological gradient says to keep the points where $|g^n|$ is largest, with
#
# $$
# g^n = u^n - f + \alpha \Delta f.
# $$
#
# A P1 function has no Laplacian at its nodes, so we take the weak one. Node $i$ has the basis
# function $\varphi_i$ and the area $m_i = \int_D \varphi_i \, dx$, and
#
# $$
# (\Delta f)_i = -\frac{1}{m_i} \int_D \nabla f \cdot \nabla \varphi_i \, dx.
# $$


# +
def assembled(form: fem.Form) -> np.ndarray:
    """A linear form's value at each basis function of this rank, ghosts included."""
    b = fem.assemble_vector(form)
    b.scatter_reverse(la.InsertMode.add)
    b.scatter_forward()
    return b.array.copy()


m = assembled(fem.form(v * dm))
laplace_f = -assembled(fem.form(inner(grad(f), grad(v)) * dx)) / m
# -

# ## Algorithm 3
#
# Start from $u^0 = f$ and an empty mask. Until the mask holds a share $c$ of the nodes, add the $q$
# nodes outside it where $|g^n|$ is largest, and take a heat step. We rank nodes by $m_i |g^n_i|$,
# since one on the boundary stands for less of the image; inside, $m_i = 1$.
#
# Each rank offers the best scores of the nodes that it owns, and the $q$-th largest of all offers
# is the threshold. That needs distinct scores, which the noise gives us.

# +
c, q = 0.1, 50
count, owned = round(c * side**2), V.dofmap.index_map.size_local


def largest(score: np.ndarray, k: int) -> np.ndarray:
    """Flags for the `k` largest scores of all ranks."""
    offers = np.concatenate(comm.allgather(np.partition(score[:owned], -k)[-k:]))
    return score >= np.sort(offers)[-k]


start = perf_counter()
u_n.x.array[:] = f.x.array
K = np.zeros(len(m), bool)
for size in range(0, count, q):
    g = u_n.x.array - f.x.array + alpha * laplace_f
    K |= largest(np.where(K, -1, m * abs(g)), min(q, count - size))
    solve(a, L, K, u_n, "jacobi")
plain_seconds = perf_counter() - start
# -

# ## Decoding
#
# Only $K$ and the values of $f$ in it are stored. The decoder fills in the rest by homogeneous
# diffusion: $\Delta u = 0$ in $D \setminus K$, and $u = f$ in $K$. Without the mass term, the
# system needs multigrid.

# +
a_0, L_0 = fem.form(inner(grad(u), grad(v)) * dx), fem.form(fem.Constant(D, 0.0) * v * dx)
decoded = fem.Function(V)

start = perf_counter()
solve(a_0, L_0, K, decoded, "gamg")
plain_seconds += perf_counter() - start
# -

# That is the whole method. To look at the result, we put each rank's nodes back into an image.


# +
def as_image(values: np.ndarray) -> np.ndarray:
    """The nodal values of all ranks, as rows of pixels."""
    image = np.zeros((side, side))
    image[row[:owned], column[:owned]] = values[:owned]
    return comm.allreduce(image)


mask, result = as_image(K), as_image(decoded.x.array)
if comm.rank == 0:
    print(f"Mask: {mask.sum():.0f} of {mask.size} nodes")
    print(f"RMS error against the clean image: {np.sqrt(np.mean((result - clean) ** 2)):.4f}")
    figure, panels = plt.subplots(1, 3, figsize=(7.9, 3), layout="constrained")
    images = {"Noisy image $f$": noisy, "Mask $K$, in black": 1 - mask, "Decoded $u$": result}
    for axes, (title, image) in zip(panels, images.items(), strict=True):
        axes.imshow(image, cmap="gray", vmin=0, vmax=1)
        axes.set(title=title, xticks=[], yticks=[])
    Path("out/tutorials").mkdir(parents=True, exist_ok=True)
    figure.savefig("out/tutorials/tutorial-paper.png")
# -

# ```text
# Mask: 1638 of 16384 nodes
# RMS error against the clean image: 0.0460
# ```
#
# ![The noisy image, its mask and the decoded image](../../docs/images/tutorial-paper.png)
#
# The mask follows the edges. The specks in the sky are nodes that were kept for their noise.

# ## The same in one call
#
# The library calls this method `l2-inc-t`. Its first call loads and compiles code, so we time the
# second, just as our own time leaves out compiling the forms.

# +
encode_function(f, "l2-inc-t", alpha=alpha, density=q / side**2, batch=q)
start = perf_counter()
library = encode_function(f, "l2-inc-t", alpha=alpha, density=c, batch=q)
library_seconds = perf_counter() - start

other_nodes = np.count_nonzero(as_image(library.mask.x.array) != mask)
difference = abs(as_image(library.u.x.array) - result).max()
if comm.rank == 0:
    print(f"Nodes at which the masks differ: {other_nodes}")
    print(f"The decoded images differ by {difference:.0e}")
    print(f"Plain DOLFINx {plain_seconds:.2f} s, the library {library_seconds:.2f} s:", end=" ")
    print(f"{plain_seconds / library_seconds:.1f} times as fast")
# -

# ```text
# Nodes at which the masks differ: 0
# The decoded images differ by 2e-08
# Plain DOLFINx 0.63 s, the library 0.18 s: 3.5 times as fast
# ```
#
# The masks are the same, and the images agree to the solver's tolerance. The times are the median
# of five runs on one rank of [the benchmarks' machine](../../docs/measurements/performance.md). Our
# loop is written to be read, and makes a new matrix at each step;
# `demos/benchmark/plain_dolfinx.py` is a tuned one. The library assembles once, and
# [imposes each mask on that matrix](../../docs/mathematics/method.md#the-heat-step).
#
# Next, [a study of your own](own_study.py) opens the library's loop.
