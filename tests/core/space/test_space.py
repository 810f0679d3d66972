from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from reference import plain
from sample_pictures import photograph

from fem_inpaint.fem import MeshSpace, PixelSpace, as_function
from fem_inpaint.grid.patch import SOURCES
from fem_inpaint.runtime.source import fingerprint


def dense(matrix):
    full = matrix.copy().convert("dense")  # Named, or petsc4py 3.22 frees it under the array.
    return full.getDenseArray().copy()


def test_matrices_equal_those_assembled_by_hand():
    space = PixelSpace((5, 8))
    S, M = plain.pixel_matrices(5, 8)
    np.testing.assert_allclose(dense(space.stiffness), S, atol=1e-14)
    np.testing.assert_allclose(space.areas, M, atol=1e-14)
    assert space.stiffness.getInfo()["nz_used"] == np.count_nonzero(S)


@pytest.mark.parametrize("shape", [(1, 6), (5, 1), (2, 2), (2, 7), (3, 3), (9, 4), (12, 17)])
def test_tiled_assembly_equals_full_assembly(shape):
    full, tiled = (PixelSpace(shape, assembly=assembly) for assembly in ("full", "tiled"))
    assert "numbering" not in vars(tiled)  # The whole mesh was never made.
    for name in ("stiffness", "lumped_mass", "consistent_mass"):
        np.testing.assert_allclose(
            dense(tiled.standard_matrix(name)), dense(full.standard_matrix(name)), atol=1e-14
        )


def test_the_whole_mesh_is_made_only_if_full_assembly_is_asked_for(monkeypatch):
    assert "numbering" not in vars(PixelSpace((30, 40)))
    monkeypatch.setenv("FEM_INPAINT_ASSEMBLY", "full")
    assert "numbering" in vars(PixelSpace((30, 40)))


def test_a_damaged_or_unwritable_cache_of_patches_is_ignored(monkeypatch, tmp_path):
    expected = PixelSpace((6, 7)).areas
    for home in (
        tmp_path,
        tmp_path / "fem-inpaint" / fingerprint(*SOURCES) / "stiffness-lumped-5x5",
    ):  # The second is a file.
        monkeypatch.setattr("os.environ", {"XDG_CACHE_HOME": str(home)})
        np.testing.assert_array_equal(PixelSpace((6, 7)).areas, expected)
        stored = tmp_path / "fem-inpaint" / fingerprint(*SOURCES) / "lumped_mass-lumped-5x5"
        stored.write_bytes(bytes(8) + stored.read_bytes()[8:])
        np.testing.assert_array_equal(PixelSpace((6, 7)).areas, expected)


def test_one_row_of_pixels_is_the_one_dimensional_space():
    space = PixelSpace((1, 5))
    np.testing.assert_allclose(space.areas, [0.5, 1, 1, 1, 0.5])
    np.testing.assert_allclose(space.laplacian(np.arange(5.0) ** 2)[1:-1], 2)


@pytest.mark.parametrize("colour", [False, True])
def test_each_degree_of_freedom_holds_the_pixel_at_its_coordinates(colour):
    image = photograph(colour=colour) / 255
    f = as_function(image)
    x, y = np.rint(f.function_space.tabulate_dof_coordinates()[:, :2]).astype(int).T
    np.testing.assert_array_equal(f.x.array, image[len(image) - 1 - y, x].ravel())


def test_a_users_mesh_keeps_its_functions_and_its_area():
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [2, 1]], [7, 4])
    f = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    f.interpolate(lambda x: x[0] - 3 * x[1])
    space = MeshSpace(mesh)
    np.testing.assert_allclose(space.field(f)[0], space.coordinates @ [1, -3], atol=1e-14)
    np.testing.assert_array_equal(space.function(space.field(f)).x.array, f.x.array)
    assert space.areas.sum() == pytest.approx(2)


def test_the_consistent_laplacian_inverts_the_consistent_mass():
    space, f = PixelSpace((6, 9), mass="consistent"), np.random.default_rng(0).random(54)
    expected = -np.linalg.solve(dense(space.consistent_mass), dense(space.stiffness) @ f)
    np.testing.assert_allclose(space.laplacian(f), expected, atol=1e-10)
