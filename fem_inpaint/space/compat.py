"""Everything that differs between DOLFINx 0.9, 0.10 and 0.11."""

import inspect
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx.fem.petsc import LinearProblem

from fem_inpaint.runtime.arrays import Floats, Integers


def create_mesh(comm: MPI.Intracomm, points: Floats, triangles: Integers) -> dolfinx.mesh.Mesh:
    """A mesh in which each rank keeps the triangles that it passes: no graph partitioner runs.

    Triangles refer to the points of all ranks, joined in rank order.
    """

    def stay(*_: object) -> Any:  # Its arguments differ between versions; none is needed.
        owners = dolfinx.graph.adjacencylist(np.full((len(triangles), 1), comm.rank, np.int32))
        return getattr(owners, "_cpp_object", owners)  # Wrapped in Python from 0.10 on.

    domain = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    # By keyword, because 0.10 swapped `x` and `e`.
    return dolfinx.mesh.create_mesh(
        comm, cells=triangles, x=points, e=domain, partitioner=stay if comm.size > 1 else None
    )


def linear_problem(a: ufl.Form, L: ufl.Form, bcs: list[Any], options: dict[str, Any]) -> Any:
    """DOLFINx's own `LinearProblem`: the plain solve that tests and benchmarks compare with."""
    needs_prefix = "petsc_options_prefix" in inspect.signature(LinearProblem.__init__).parameters
    prefix = {"petsc_options_prefix": "plain_"} if needs_prefix else {}
    return LinearProblem(a, L, bcs=bcs, petsc_options=options, **prefix)
