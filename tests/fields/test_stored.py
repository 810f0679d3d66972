"""The format stays what it is: stored files keep opening."""

from pathlib import Path

from mpi4py import MPI

import meshio
import numpy as np
from dolfinx import fem as dfem
from dolfinx import mesh
from spaces import distance, function, wave

from fem_inpaint import fem

GOLDEN = Path(__file__).parents[1] / "golden" / "v2" / "fields"


def in_order(u):
    """The values, sorted so that the numbering does not matter."""
    return np.sort(u.x.array)


def test_stored_values_fit_this_dolfinxs_own_mesh():
    cube = mesh.create_unit_cube(MPI.COMM_SELF, 3, 2, 2)
    V = dfem.functionspace(cube, ("DG", 1))
    u = fem.decompress((GOLDEN / "function.fpi").read_bytes(), V)
    assert distance(u, function(V)) <= 1e-3
    np.testing.assert_array_equal(in_order(u), np.load(GOLDEN / "function.npy"))


def test_a_stored_series_of_two_ranks():
    steps = list(fem.SeriesReader(GOLDEN / "series.fpi"))
    for t, u in steps:
        assert distance(u, function(u.function_space, lambda x, t=t: wave(x + t))) <= 1e-2
    np.testing.assert_array_equal([in_order(u) for _, u in steps], np.load(GOLDEN / "series.npy"))


def test_a_stored_mesh_file(command):
    command("decode", GOLDEN / "results.fpi", "a.vtu")
    found, expected = meshio.read("a.vtu"), np.load(GOLDEN / "results.npz")
    cell_data = {name: np.concatenate(parts) for name, parts in found.cell_data.items()}
    for name, values in {"points": found.points, **found.point_data, **cell_data}.items():
        np.testing.assert_array_equal(values, expected[name])
