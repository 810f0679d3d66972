"""Time a series on a large mesh, in a process of its own: DIMENSION CELLS_A_SIDE FILE.

It prints seconds, and the bytes of memory that the largest rank added, as JSON.
"""

import json
import re
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem as dolfinx_fem
from dolfinx import mesh
from dolfinx.fem.petsc import assemble_matrix
from petsc4py import PETSc
from threadpoolctl import threadpool_limits

from demos.fields.peers import least_bytes
from fem_inpaint import fem

WORLD = MPI.COMM_WORLD
_STEPS = 8


def measure(dimension: int, side: int, path: Path) -> dict[str, float]:
    create = mesh.create_unit_square if dimension == 2 else mesh.create_unit_cube
    V = dolfinx_fem.functionspace(create(WORLD, *[side] * dimension), ("Lagrange", 1))
    u, costs = dolfinx_fem.Function(V), {"nodes": V.dofmap.index_map.size_global}

    def timed(name: str, work: Callable[[], Any], share: float = 1) -> Any:
        WORLD.barrier()
        start, result = time.perf_counter(), work()
        costs[name] = costs.get(name, 0) + share * WORLD.allreduce(
            time.perf_counter() - start, MPI.MAX
        )
        return result

    Path("/proc/self/clear_refs").write_text("5")  # Forget the peak so far.
    before = _memory("VmRSS")
    with timed("open to write", lambda: fem.SeriesWriter(path, V, 2e-3)) as series:
        for k in range(_STEPS):
            u.interpolate(
                lambda x, k=k: np.sin(k / 9 + 60 * np.sin(3 * x[0] + x[2]) * np.cos(2 * x[1]))
            )
            timed("write", partial(series.write, u, k), 1 / _STEPS)
    costs["memory"] = WORLD.allreduce(_memory("VmHWM") - before, MPI.MAX)

    # A reader builds its predictors when it first needs them.
    reader = timed("open to read", lambda: fem.SeriesReader(path))
    timed("open to read", lambda: reader[0])
    for k in range(1, _STEPS):
        timed("read", partial(reader.__getitem__, k), 1 / (_STEPS - 1))
    costs["open to read"] -= costs["read"]

    if WORLD.size == 1:
        timed("SZ3", lambda: least_bytes("SZ3", [u.x.array], 2e-3))
        ksp, b, x = _poisson(V)
        timed("GAMG set-up", ksp.setUp)
        timed("CG", lambda: ksp.solve(b, x))
        assert ksp.getConvergedReason() > 0
    return costs


def _poisson(V: dolfinx_fem.FunctionSpace) -> tuple[PETSc.KSP, PETSc.Vec, PETSc.Vec]:
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    rim = dolfinx_fem.locate_dofs_geometrical(
        V, lambda x: (abs(x[: V.mesh.geometry.dim] - 0.5) > 0.5 - 1e-9).any(axis=0)
    )
    stiffness = dolfinx_fem.form(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx)
    matrix = assemble_matrix(stiffness, [dolfinx_fem.dirichletbc(0.0, rim, V)])
    matrix.assemble()
    ksp, (x, b) = PETSc.KSP().create(WORLD), matrix.createVecs()
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.getPC().setType("gamg")
    ksp.setTolerances(rtol=1e-8)
    b.set(1)
    b.array[rim] = 0
    return ksp, b, x


def _memory(name: str) -> int:
    return 1024 * int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


if __name__ == "__main__":
    threadpool_limits(1)
    dimension, side, path = int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3])
    measure(dimension, 8, path)  # Loading the compiled loops is not what is measured.
    costs = measure(dimension, side, path)
    if WORLD.rank == 0:
        print(json.dumps(costs))
