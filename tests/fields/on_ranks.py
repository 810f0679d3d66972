"""Run by test_parallel.py on three ranks, which kill themselves in the middle of a series."""

import itertools
import os
import signal
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem as dfem
from dolfinx import graph, mesh
from spaces import distance, from_arrays, function, grid, wave

from fem_inpaint import DamagedFileError, InputError, OutputError, fem
from fem_inpaint.core.space.compat import ghosting
from fem_inpaint.fields import layout
from fem_inpaint.fields.format.index import read_index

WORLD, folder = MPI.COMM_WORLD, Path(sys.argv[1])
FEWER = WORLD.Split(WORLD.rank == 2)  # Two ranks, and one.
layout.LARGEST_PATCH = 200


def unmerged(comm):
    """No two cells share a facet. ParMETIS, the default of some builds, fails on that."""
    points, cells = grid(8)
    apart, options = np.arange(cells.size).reshape(-1, 3), ghosting(graph.partitioner_scotch())
    return from_arrays(points[cells.ravel()], apart, comm=comm, **options)


def refined(comm):
    """Its numbers depend on the partition."""
    coarse = mesh.create_unit_square(comm, 9, 9)
    coarse.topology.create_entities(1)
    return mesh.refine(coarse)[0]


def rough(x):
    """Of the place alone, whatever its round-off."""
    return np.floor(997 * x[0] + 0.3) * np.floor(991 * x[1] + 0.3) % 101 / 7 + 1e6


bounds = itertools.cycle([3e-10, 0.1])  # The first is three units in the last place.
for make, element in [
    (refined, ("P", 1, (2,))),
    (refined, ("DG", 0)),
    (unmerged, ("P", 1)),
    (lambda comm: mesh.create_unit_cube(comm, 2, 2, 3), ("P", 3)),
    (lambda comm: mesh.create_unit_cube(comm, 3, 3, 2, mesh.CellType.hexahedron), ("DG", 1)),
    (lambda comm: mesh.create_unit_square(comm, 1, 1), ("P", 2)),  # A rank has no cells.
]:
    u, v = (function(dfem.functionspace(make(comm), element), rough) for comm in (WORLD, FEWER))
    data = fem.compress(u, bound := next(bounds))
    assert len(set(WORLD.allgather(data))) == 1
    assert distance(fem.decompress(data, v.function_space), v) <= bound
    data = WORLD.bcast(fem.compress(v, bound), root=2)
    assert distance(fem.decompress(data, u.function_space), u) <= bound

V = dfem.functionspace(mesh.create_unit_square(WORLD, 30, 30), ("P", 1))
with fem.SeriesWriter(folder / "whole.fpi", V, 1e-4) as series:
    for k in range(3):
        series.write(function(V, lambda x, k=k: wave(x + k / 20)), k)
assert WORLD.bcast(read_index(folder / "whole.fpi").head.nodes[0].patches) > WORLD.size
for options in ({"comm": FEWER}, {}, {"V": V}):
    reader = fem.SeriesReader(folder / "whole.fpi", **options)
    comm = reader.V.mesh.comm
    assert len(reader.V.mesh.geometry.x) < 1.3 * 31**2 / comm.size
    for t, u in reader:
        assert distance(u, function(reader.V, lambda x, t=t: wave(x + t / 20))) <= 1e-4

with pytest.raises(OutputError):
    fem.SeriesWriter(folder / "missing" / "run.fpi", V, 1)
with pytest.raises(InputError, match="takes bytes"):
    fem.decompress(None if WORLD.rank else data, V)
if WORLD.rank == 0:  # Only the last rank reads this block.
    damaged = bytearray((folder / "whole.fpi").read_bytes())
    damaged[read_index(bytes(damaged)).steps[0][0].blocks[-1].start] ^= 1
    (folder / "damaged.fpi").write_bytes(damaged)
with pytest.raises(DamagedFileError):
    fem.SeriesReader(folder / "damaged.fpi", V)[0]

series = fem.SeriesWriter(folder / "killed.fpi", V, 1e-4)
for k in range(2):
    series.write(function(V), k)
WORLD.barrier()
os.kill(os.getpid(), signal.SIGKILL)
