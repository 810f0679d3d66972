"""The file of a `SeriesWriter` as arrays for ParaView."""

import warnings
from functools import partial
from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx.plot import vtk_mesh
from meshio._vtk_common import vtk_to_meshio_type

from fem_inpaint.api.series import SeriesReader
from fem_inpaint.core.space.compat import geometry_dofmap
from fem_inpaint.fields.format.index import Index
from fem_inpaint.io.results.frames import Pending
from fem_inpaint.io.results.grid import CELLS, POINTS, Grid
from fem_inpaint.runtime.errors import InputError, InputWarning


def stored_results(source: Path, index: Index) -> tuple[Grid, list[Pending]]:
    """Degree 0 gives cell data. Otherwise each node of the space is a point."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # The command has warned.
        reader = SeriesReader(source, comm=MPI.COMM_SELF)
    head, V = index.head, reader.V
    (field,), (entries,) = head.fields, index.steps
    assert V and head.element and head.geometry  # noqa: PT018
    if head.element.cell in ("prism", "pyramid"):
        raise InputError(f"DOLFINx cannot export a {head.element.cell}: use fem.SeriesReader")
    group = POINTS if head.element.degree else CELLS
    topology, kinds, points = vtk_mesh(V if group == POINTS else V.mesh)
    if head.element.degree == head.geometry.degree:
        exact = V.mesh.geometry.x[geometry_dofmap(V.mesh)]
        round_off = 100 * np.finfo(exact.dtype).eps * np.abs(exact).max()
        if np.abs(points[V.dofmap.list] - exact).max() <= round_off:  # The nodes are the mesh's.
            points[V.dofmap.list] = exact
    cells = (vtk_to_meshio_type[kinds[0]], topology.reshape(len(kinds), -1)[:, 1:])

    def values(k: int) -> np.ndarray:
        rows = reader[k][1].x.array.reshape(-1, field.components)
        rows = rows[V.dofmap.list[:, 0] if group == CELLS else slice(None)]
        if field.shape == (2,):  # ParaView's vectors have three components.
            return np.pad(rows, ((0, 0), (0, 1)))
        return rows if field.shape else rows[:, 0]

    steps = enumerate(entry.step for entry in entries)
    fields = [Pending(step.name or "", group, step.time, partial(values, k)) for k, step in steps]
    return Grid(points[:, : V.mesh.geometry.dim], {CELLS: [cells]}), fields
