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

# # Checkpointing a simulation under MPI
#
# A job stops before its simulation is done, and the next one gets more ranks. We write a job that
# goes on from whatever its file holds, and check that the interruption changes nothing. Then we let
# the file keep fewer digits, and measure what that costs.
#
# ```sh
# mpiexec -n 2 python demos/tutorials/checkpoint.py
# ```
#
# Any number of ranks will do.
#
# ## The simulation
#
# A pulse passes through a lens, in which the speed $c$ of waves is halved. The displacement $u$ and
# the velocity $w$ obey
#
# $$
# \partial_t u = w, \qquad \partial_t w = \nabla \cdot (c^2 \nabla u),
# $$
#
# with $\partial u / \partial \mathbf{n} = 0$ on the boundary. So the state is two Functions, the
# mesh, and the cell tags that mark the lens. The file will know them by their names.

# +
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from petsc4py import PETSc
from ufl import TestFunction, TrialFunction, dx, grad, inner

from fem_inpaint.fem import SeriesReader, SeriesWriter

LENS, TAU = 1, 0.02
Bounds = float | dict[str, float]


def initial_state(comm: MPI.Intracomm) -> tuple[fem.Function, fem.Function, mesh.MeshTags]:
    """A bump at rest, and the cells of the lens to its right."""
    domain = mesh.create_rectangle(comm, [[0, 0], [2, 1]], [48, 24])
    cells = mesh.locate_entities(domain, 2, lambda x: np.hypot(x[0] - 1, x[1] - 0.5) < 0.3)
    materials = mesh.meshtags(domain, 2, cells, LENS)
    materials.name = "materials"
    V = fem.functionspace(domain, ("Lagrange", 2))
    u, w = fem.Function(V, name="u"), fem.Function(V, name="w")
    u.interpolate(lambda x: np.exp(-100 * ((x[0] - 0.3) ** 2 + (x[1] - 0.5) ** 2)))
    return u, w, materials


# -

# The midpoint rule with a step $\tau$ first finds the mean velocity $z$, such that for all $v$
#
# $$
# \int \Big( z v + \frac{\tau^2}{4} c^2 \nabla z \cdot \nabla v \Big) dx
# = \int \Big( w^n v - \frac{\tau}{2} c^2 \nabla u^n \cdot \nabla v \Big) dx.
# $$
#
# Then $u^{n+1} = u^n + \tau z$ and $w^{n+1} = 2 z - w^n$. It conserves energy, so no damping will
# hide an error in a checkpoint. This solver knows nothing of files.


def advance(
    u: fem.Function, w: fem.Function, materials: mesh.MeshTags, steps: range
) -> Iterator[int]:
    """Take `u` and `w` through these `steps`, and yield the number of each."""
    V = u.function_space
    c = fem.Function(fem.functionspace(V.mesh, ("DG", 0)))
    c.x.array[:] = 1
    c.x.array[materials.find(LENS)] = 0.5
    z, v, z_h = TrialFunction(V), TestFunction(V), fem.Function(V)
    a = fem.form((z * v + TAU**2 / 4 * c**2 * inner(grad(z), grad(v))) * dx)
    L = fem.form((w * v - TAU / 2 * c**2 * inner(grad(u), grad(v))) * dx)

    A = petsc.assemble_matrix(a)
    A.assemble()
    ksp = PETSc.KSP().create(V.mesh.comm)
    ksp.setOperators(A)
    ksp.setType("cg")
    ksp.setTolerances(rtol=1e-13)
    ksp.setErrorIfNotConverged(True)
    for n in steps:
        b = petsc.assemble_vector(L)
        b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        ksp.solve(b, z_h.x.petsc_vec)
        b.destroy()
        z_h.x.scatter_forward()
        u.x.array[:] += TAU * z_h.x.array
        w.x.array[:] = 2 * z_h.x.array - w.x.array
        yield n


# ## A job that can be restarted
#
# If the file has a step, `SeriesReader` builds its mesh on the ranks of this job, and gives the
# tags and the last fields on that mesh. `SeriesWriter` with `mode="a"` goes on with the file, or
# starts it. Each value that it stores is within `max_error` of the true one; 0 keeps every bit.


def job(comm: MPI.Intracomm, path: Path, until: int, max_error: Bounds) -> None:
    """Simulate up to the step `until`, with a checkpoint at every tenth."""
    saved = SeriesReader(path, comm=comm) if comm.bcast(path.exists()) else None
    if saved and saved.times:
        u, w, materials = saved.read("u"), saved.read("w"), saved.tags["materials"]
        done = round(saved.times[-1] / TAU)
    else:
        (u, w, materials), done = initial_state(comm), 0

    with SeriesWriter(path, u.function_space.mesh, max_error, mode="a", tags=[materials]) as series:
        for n in advance(u, w, materials, range(done + 1, until + 1)):
            if n % 10 == 0:
                series.write([u, w], n * TAU)


# In your own program, call `job(MPI.COMM_WORLD, ...)`, and submit it again and again until it
# is done. Once `write` returns, the step is in the file,
# [even if the job is then killed](../../docs/guides/series.md#several-fields-tags-and-a-restart).
#
# A job should also end when one of its ranks fails. Left alone, that rank waits for the others in
# PETSc's finalisation, even under `python -m mpi4py`, and the job hangs until its time is up.


# +
def abort(*error: Any) -> None:
    sys.__excepthook__(*error)
    MPI.COMM_WORLD.Abort(1)


sys.excepthook = abort
# -

# ## Stop, and go on with more ranks
#
# To play both jobs in one script, we give the first only half of the ranks. It stops at step 35, so
# five steps are lost, and the second starts from step 30. In a notebook, both have the only rank.

# +
world, folder = MPI.COMM_WORLD, Path("out/tutorials")
few = max(world.size // 2, 1)
first_ranks = MPI.Intracomm(world.Split(0 if world.rank < few else MPI.UNDEFINED))


def new_file(name: str) -> Path:
    """A path that holds nothing from an earlier run of this script."""
    if world.rank == 0:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / name).unlink(missing_ok=True)
    return folder / name


def interrupted(path: Path, max_error: Bounds) -> None:
    if world.rank < few:
        job(first_ranks, path, until=35, max_error=max_error)
    world.barrier()
    job(world, path, until=60, max_error=max_error)


restarted = new_file("restarted.fpi")
interrupted(restarted, max_error=0)
# -

# ## Compare with an uninterrupted run
#
# The reference never touches a file. Its mesh has another partition and numbering than the
# restarted one, but `read` knows a degree of freedom by where it is, and puts it into the space
# that we pass.

# +
u, w, materials = initial_state(world)
for _ in advance(u, w, materials, range(1, 61)):
    pass


def distance(path: Path, reference: fem.Function) -> float:
    """The largest difference of a field at the file's last step from its `reference`."""
    stored = SeriesReader(path).read(reference.name, V=reference.function_space)
    return world.allreduce(abs(stored.x.array - reference.x.array).max(), MPI.MAX)


times = SeriesReader(restarted).times
in_u, in_w = distance(restarted, u), distance(restarted, w)
if world.rank == 0:
    print(f"Ranks: {few}, then {world.size}")
    print("Times in the file:", *(f"{t:g}" for t in times))
    print(f"From the uninterrupted run: {in_u:.0e} in u, {in_w:.0e} in w")
# -

# ```text
# Ranks: 1, then 2
# Times in the file: 0.2 0.4 0.6 0.8 1 1.2
# From the uninterrupted run: 3e-13 in u, 6e-12 in w
# ```
#
# The checkpoint is exact. What is left is the solver's error, which differs with the partition.

# ## Smaller checkpoints
#
# Exact values compress badly, because their last digits look random. A dict gives each field a
# bound of its own. The bound holds in the file; what the equation makes of that error is for us to
# find.

# +
if world.rank == 0:
    print(f"{'Bound on u':>10} {'on w':>6} {'kB':>5} {'Final error in u':>17} {'in w':>6}")
for on_u, on_w in [(0, 0), (1e-4, 1e-4), (1e-4, 1e-6), (1e-6, 1e-4)]:
    path = new_file("bounded.fpi")
    interrupted(path, max_error={"u": on_u, "w": on_w})
    in_u, in_w = distance(path, u), distance(path, w)
    if world.rank == 0:
        kB = path.stat().st_size / 1e3
        print(f"{on_u:10.0e} {on_w:6.0e} {kB:5.0f} {in_u:17.0e} {in_w:6.0e}")
# -

# ```text
# Bound on u   on w    kB  Final error in u   in w
#      0e+00  0e+00   403             3e-13  6e-12
#      1e-04  1e-04    34             2e-04  4e-02
#      1e-04  1e-06    52             2e-04  4e-02
#      1e-06  1e-04    46             1e-05  4e-04
# ```
#
# A bound of $10^{-4}$ makes the file a twelfth as large, but the restarted $w$ ends hundreds of
# times that far from the reference. The error in $u$ changes from node to node, so it has a large
# gradient, and the wave equation turns that into velocity. Tightening the bound on $w$ gains
# nothing; tightening that on $u$ gains a factor of a hundred. **Choose bounds by what the equation
# does with each field**, or take 0 if a restart must not show.

# ## Look at the file
#
# One rank can read any step by itself.

if world.rank == 0:
    reader = SeriesReader(restarted, comm=MPI.COMM_SELF)
    figure, panels = plt.subplots(1, 3, figsize=(9, 1.9), layout="constrained")
    for axes, step in zip(panels, (0, 2, 5), strict=True):
        stored = reader.read("u", step)
        x, y, _ = stored.function_space.tabulate_dof_coordinates().T
        axes.tricontourf(
            x, y, stored.x.array, np.linspace(-0.3, 0.3, 16), cmap="RdBu_r", extend="both"
        )
        axes.add_patch(plt.Circle((1, 0.5), 0.3, fill=False))
        axes.set(title=f"$u$ at $t = {reader.times[step]:g}$", aspect="equal", xticks=[], yticks=[])
    figure.savefig(folder / "tutorial-checkpoint.png")

# ![The pulse at three times](../../docs/images/tutorial-checkpoint.png)
#
# [The guide to series](../../docs/guides/series.md) has the other elements, meshes that move, and
# bounds that are a share of a field's range.
