"""A pulsating jet in a channel, which goes on from its checkpoint if there is one.

    ∂u/∂t + (u·∇)u − ν Δu + ∇p = 0,    ∇·u = 0.

The velocity is given on the inlet and the walls, and the outlet is free. With Taylor–Hood elements,
a step of length τ takes the convecting velocity uₙ from the last one: for all v and q,

    ∫ (u − uₙ)·v / τ + (uₙ·∇)u·v + ν ∇u : ∇v − p ∇·v − q ∇·u = 0.
"""

import argparse
import os
import signal
from collections.abc import Iterator
from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from basix.ufl import element, mixed_element
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from petsc4py import PETSc

from fem_inpaint.fem import SeriesReader, SeriesWriter
from fem_inpaint.runtime.arrays import Floats

TAU, NU = 0.05, 0.004
INLET, WALL = 1, 2


def at_rest(cells: int) -> tuple[fem.Function, mesh.MeshTags]:
    """The first state, w = (u, p) = 0 on [0, 2] × [0, 1], and the tags of the boundary."""
    domain = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [2, 1]], [2 * cells, cells])
    facets = np.sort(mesh.locate_entities_boundary(domain, 1, lambda x: np.full(x.shape[1], True)))
    x = mesh.compute_midpoints(domain, 1, facets)[:, 0]
    facets, x = facets[x < 2 - 1e-9], x[x < 2 - 1e-9]
    boundary = mesh.meshtags(domain, 1, facets, np.where(x < 1e-9, INLET, WALL).astype(np.int32))
    boundary.name = "boundary"
    P2, P1 = element("Lagrange", "triangle", 2, shape=(2,)), element("Lagrange", "triangle", 1)
    return fem.Function(fem.functionspace(domain, mixed_element([P2, P1])), name="w"), boundary


def jet(x: Floats, t: float) -> Floats:
    profile = np.maximum(1 - ((x[1] - 0.375) / 0.125) ** 2, 0)
    return np.array([(1 - np.cos(2 * np.pi * t)) * profile, 0 * profile])


def advance(w: fem.Function, boundary: mesh.MeshTags, steps: range) -> Iterator[int]:
    """Take `w` through these `steps`, and yield the number of each."""
    W = w.function_space
    (u, p), (v, q), (u_n, _) = ufl.TrialFunctions(W), ufl.TestFunctions(W), ufl.split(w)
    stress = NU * ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v)
    a = fem.form((ufl.dot(u / TAU + ufl.grad(u) * u_n, v) + stress - q * ufl.div(u)) * ufl.dx)
    L = fem.form(ufl.dot(u_n / TAU, v) * ufl.dx)

    V = W.sub(0).collapse()[0]
    W.mesh.topology.create_connectivity(1, 2)
    inflow, bcs = fem.Function(V), []
    for tag, velocity in ((INLET, inflow), (WALL, fem.Function(V))):
        dofs = fem.locate_dofs_topological((W.sub(0), V), 1, boundary.find(tag))
        bcs.append(fem.dirichletbc(velocity, dofs, W.sub(0)))

    ksp = PETSc.KSP().create(W.mesh.comm)
    ksp.setType("preonly")
    ksp.getPC().setType("lu")
    ksp.getPC().setFactorSolverType("mumps")
    ksp.setErrorIfNotConverged(True)
    for n in steps:
        inflow.interpolate(lambda x, n=n: jet(x, n * TAU))
        A, b = petsc.assemble_matrix(a, bcs=bcs), petsc.assemble_vector(L)
        A.assemble()
        petsc.apply_lifting(b, [a], [bcs])
        b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        petsc.set_bc(b, bcs)
        ksp.setOperators(A)
        ksp.solve(b, w.x.petsc_vec)
        w.x.scatter_forward()
        A.destroy()
        b.destroy()
        yield n


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m demos.fields.flow", description=__doc__)
    parser.add_argument("checkpoint", type=Path)
    parser.add_argument("--cells", type=int, default=16, help="across the channel")
    parser.add_argument("--steps", type=int, default=40)
    parser.add_argument("--max-error", default="0")
    parser.add_argument("--kill-at", type=int, help="end by SIGKILL before writing this step")
    args = parser.parse_args()

    exists = MPI.COMM_WORLD.bcast(args.checkpoint.exists())
    saved = SeriesReader(args.checkpoint) if exists else None
    if saved:  # It has a step.
        w, boundary, done = saved.read("w"), saved.tags["boundary"], len(saved.times)
    else:
        (w, boundary), done = at_rest(args.cells), 0
    domain = w.function_space.mesh
    with SeriesWriter(args.checkpoint, domain, args.max_error, mode="a", tags=[boundary]) as series:
        for n in advance(w, boundary, range(done + 1, args.steps + 1)):
            if n == args.kill_at:
                os.kill(os.getpid(), signal.SIGKILL)
            series.write([w], n * TAU)


if __name__ == "__main__":
    main()
