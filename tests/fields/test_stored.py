"""The format stays what it is: stored files keep opening."""

import shutil
from pathlib import Path

from mpi4py import MPI

import meshio
import numpy as np
from dolfinx import fem as dfem
from dolfinx import mesh
from fields.any_element import error, nodal_values, smooth, tags
from spaces import distance, function, wave

from fem_inpaint import fem
from fem_inpaint.fields.format.index import read_index

GOLDEN = Path(__file__).parents[1] / "golden" / "v2" / "fields"
GOLDEN_3 = GOLDEN.parents[1] / "v3" / "fields"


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


def test_a_stored_series_can_be_appended_to(tmp_path):
    path = Path(shutil.copy(GOLDEN / "series.fpi", tmp_path))
    before = fem.SeriesReader(path)
    with fem.SeriesWriter(path, before.V, 1e-4, mode="a") as series:
        series.write(function(before.V), 99)
    *old, (t, u) = fem.SeriesReader(path, before.V)
    np.testing.assert_array_equal([in_order(u) for _, u in old], np.load(GOLDEN / "series.npy"))
    assert (t, distance(u, function(before.V)) <= 1e-4, read_index(path).version) == (99, True, 2)


def test_a_stored_checkpoint_of_two_ranks():
    reader, expected = (
        fem.SeriesReader(GOLDEN_3 / "checkpoint.fpi"),
        np.load(GOLDEN_3 / "values.npz"),
    )
    assert (reader.names, reader.times) == (["N1curl2", "mixed", "MINI", "quadrature"], [0, 0.1])
    for name in reader.names:
        np.testing.assert_allclose(
            nodal_values(reader.read(name))[::17], expected[name], atol=1e-11
        )
    w = reader.read("MINI")
    assert error(w, smooth(w.function_space)) <= 1e-2
    np.testing.assert_array_equal(reader.tags["facets"].values, tags(reader.mesh, 2, "").values)


def test_stored_fluxes_fit_this_dolfinxs_own_mesh():
    V = dfem.functionspace(
        mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2, mesh.CellType.hexahedron), ("RT", 1)
    )
    u = fem.decompress((GOLDEN_3 / "function.fpi").read_bytes(), V)
    assert error(u, smooth(V)) <= 1e-3
    expected = np.load(GOLDEN_3 / "values.npz")["function"]
    np.testing.assert_allclose(nodal_values(u)[::7], expected, atol=1e-12)
