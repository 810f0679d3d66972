"""Run by test_parallel.py: fewer ranks read what all have written, go on, and the reverse."""

import os
import sys
import warnings
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from basix.ufl import element
from dolfinx import fem as dfem
from dolfinx import mesh
from fields.any_element import elements, error, smooth, tags, warped_mesh

from fem_inpaint import InputError, InputWarning, OutputError, fem
from fem_inpaint.core.space import compat
from fem_inpaint.fields import layout

WORLD, folder, thorough = MPI.COMM_WORLD, Path(sys.argv[1]), MPI.COMM_WORLD.size > 2
LAST = WORLD.rank == WORLD.size - 1
FEWER = WORLD.Split(LAST)  # All but one rank, and one.
layout.LARGEST_PATCH = 200
os.environ["FEM_INPAINT_MAX_MEMORY"] = "4G"  # Quicker than asking the system for each part.
warnings.simplefilter("error", InputWarning)


def same_tags(found, expected):
    return (
        np.array_equal(found.indices, expected.indices) and (found.values == expected.values).all()
    )


def restart(cell, n, names):
    """Both groups of `FEWER` read a file of all ranks, and append to a copy that all read."""
    path, copy = folder / "all.fpi", folder / f"{LAST}.fpi"
    meshes = [warped_mesh(cell, n, comm, seed) for seed, comm in enumerate([WORLD, FEWER])]
    chosen = [(name, e) for name, e in elements(cell).items() if name in names]
    ours, theirs = (
        [smooth(dfem.functionspace(m, e), t, noise=0.1, name=name) for name, e in chosen]
        for t, m in enumerate(meshes)
    )
    bounds = {name: 1e-3 * (k % 2) for k, name in enumerate(names)}
    dims = range(meshes[0].topology.dim + 1)
    with fem.SeriesWriter(
        path, meshes[0], bounds, tags=[tags(meshes[0], d, str(d)) for d in dims]
    ) as series:
        stale = [u.copy() for u in ours]
        for u, original in zip(stale, ours, strict=True):
            dofmap, u.name = u.function_space.dofmap, original.name
            u.x.array[dofmap.index_map.size_local * dofmap.index_map_bs :] = 99
        series.write(stale, 0)
    if FEWER.rank == 0:
        copy.write_bytes(path.read_bytes())
    reader = fem.SeriesReader(path, meshes[1])
    assert all(same_tags(reader.tags[str(d)], tags(meshes[1], d, "")) for d in dims)
    for u, v in zip(ours, theirs, strict=True):
        assert error(u, reader.read(u.name, 0, v.function_space)) <= bounds[u.name] + 1e-11, u.name
    with fem.SeriesWriter(
        copy, meshes[1], bounds, mode="a", tags=list(reader.tags.values())
    ) as series:
        series.write(theirs, 1)
    WORLD.barrier()
    reader = fem.SeriesReader(folder / "False.fpi")
    assert all(same_tags(reader.tags[str(d)], tags(reader.mesh, d, "")) for d in dims)
    for u in theirs:
        distance = WORLD.bcast(error(u, reader.read(u.name)))
        assert distance <= bounds[u.name] + 1e-11, u.name


restart("triangle", 1, ["N1curl1", "mixed"])  # With three ranks, one has no cells.
restart("tetrahedron", 2, ["RT1", "N1curl2"])
if thorough:
    for cell, n in [("triangle", 7), ("quadrilateral", 5), ("tetrahedron", 2), ("hexahedron", 3)]:
        restart(cell, n, list(elements(cell)))

square = warped_mesh("triangle", 5, WORLD)
V = dfem.functionspace(square, ("RT", 1))
u, path = smooth(V, noise=0.1), folder / "run.fpi"
alone = dfem.functionspace(warped_mesh("triangle", 5, seed=1), ("RT", 1))
assert error(u, fem.decompress(fem.compress(u, 1e-3), alone)) <= 1e-3

# A tag that only a ghost has.
square.topology.create_entities(1)
edges = square.topology.index_map(1)
ghosts = np.arange(edges.size_local, edges.size_local + edges.num_ghosts, dtype=np.int32)
fem.SeriesWriter(path, square, 0, tags=[mesh.meshtags(square, 1, ghosts, 5)]).close()
(found,) = fem.SeriesReader(path, square).tags.values()
assert set(found.find(5)) >= set(ghosts)

# One rank's mistake is every rank's error.
for on in (V, square):
    with fem.SeriesWriter(path, on, 0) as series:
        for mistake in [(None, 0), (u, "soon"), (smooth(alone), 0), ([u, u], 0)]:
            with pytest.raises(InputError):
                series.write(*(mistake if LAST else (u, 0)))
        with pytest.raises(OutputError, match="another writer"):
            fem.SeriesWriter(path, on, 0)
        series.write(u, 0)
with (
    fem.SeriesWriter(path, square, 0, mode="a") as series,
    pytest.raises(InputError, match="names"),
):
    series.write(smooth(V, name=str(LAST)), 0)
for options in [{"mode": "a"}, {"tags": [None]}]:
    with pytest.raises(InputError):
        fem.SeriesWriter(path, square, 0, **(options if LAST else {}))
for mistake in [("g", 0), ("f", 0, square)]:
    with pytest.raises(InputError):
        fem.SeriesReader(path, square).read(*(mistake if LAST else ("f", 0)))

# One rank fails, while the others close the series or write on.
for failing, more in [(LAST, False), (WORLD.rank == 0, True)]:
    expected = pytest.raises(ZeroDivisionError if failing else OutputError)
    with expected, fem.SeriesWriter(path, V, 0) as series:
        series.write(u, 1)
        1 / (not failing)
        if more:
            series.write(u, 2)
    with pytest.warns(InputWarning, match="not closed"):
        assert fem.SeriesReader(path, V).times == [1]

# A curve branches only if three cells meet, wherever they are.
ends = np.array([[0, WORLD.rank + 1]])
assert compat._most_cells_at_a_facet(WORLD, ends, [[0], [1]]) == max(WORLD.size, 2)

# Five arms meet in a point.
if WORLD.rank == 0:
    x = np.array([[0, 0]] + [[r * np.cos(a), r * np.sin(a)] for a in range(5) for r in (1, 2, 3)])
    cells = np.array([[3 * a + r if r else 0, 3 * a + r + 1] for a in range(5) for r in range(3)])
    star = compat.create_mesh(MPI.COMM_SELF, x, cells, element("P", "interval", 1, shape=(2,)))
    with fem.SeriesWriter(path, star, 0) as series:
        series.write(smooth(dfem.functionspace(star, ("P", 1))), 0)
WORLD.barrier()
can_distribute_it = not dolfinx.__version__.startswith("0.9.")
((_, u),) = fem.SeriesReader(path, comm=WORLD if can_distribute_it else MPI.COMM_SELF)
assert u.function_space.dofmap.index_map.size_global == 16
assert error(u, smooth(u.function_space)) < 1e-14
