"""`as_function` and `as_image` in an image's own coordinates."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import tifffile
from dolfinx.fem import functionspace

from fem_inpaint import InputError, InputWarning, fem, read_picture
from tests.api.functions import scans_on_ranks as checks
from tests.processes import run_python
from tests.spaces import mesh_of_kind

SELF = MPI.COMM_SELF
MRI = "volumes/avg152T1_RL_nifti.nii.gz"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    checks.write_inputs(folder := tmp_path_factory.mktemp("scans"))
    return folder


def space(kind, element=("P", 1), n=3):
    return functionspace(mesh_of_kind(kind, SELF, n), element)


@pytest.mark.parametrize("transfer", ["interpolate", "project"])
@pytest.mark.parametrize(
    ("kind", "element"),
    [("tetrahedron", ("P", 1)), ("tetrahedron", ("P", 2)), ("hexahedron", ("DG", 1))],
)
def test_a_linear_field_in_an_oblique_scan_is_exact_both_ways(folder, kind, element, transfer):
    checks.check_way_back(folder, mesh_of_kind(kind, SELF, 3), element, transfer)


@pytest.mark.parametrize("transfer", ["interpolate", "project"])
def test_a_scan_onto_a_surface(folder, transfer):
    scan, f = checks.check_scan(folder, mesh_of_kind("surface", SELF), ("P", 1), transfer)
    with pytest.raises(InputError, match="3 axes"):
        fem.as_image(f, like=scan, fit="world")


@pytest.mark.parametrize(("degree", "transfer"), [(1, None), (2, "interpolate")])
def test_a_raster_with_a_gap_onto_a_larger_mesh(folder, degree, transfer):
    checks.check_raster(folder, SELF, degree, transfer)


@pytest.mark.parametrize("registration", ["Area", "Point"])
def test_a_rotated_raster_lies_where_rasterio_says(tmp_path, registration):
    rasterio = pytest.importorskip("rasterio")
    labels = np.random.default_rng(0).integers(0, 900, (20, 30), np.int16)
    transform = rasterio.Affine(0.06, 0.02, -0.3, 0.015, -0.07, 1.01)
    layout = {"width": 30, "height": 20, "count": 1, "dtype": "int16", "crs": "EPSG:32633"}
    with rasterio.open(path := tmp_path / "a.tif", "w", transform=transform, **layout) as file:
        file.update_tags(AREA_OR_POINT=registration)
        file.write(labels, 1)
    V = space("triangle", ("DG", 0))
    V.mesh.geometry.x[:, :2] = 0.9 * V.mesh.geometry.x[:, :2] + 0.0123
    f = fem.as_function(read_picture(path, units=True), V, fit="world", transfer="nearest")
    with rasterio.open(path) as file:
        expected = np.ravel(list(file.sample(V.tabulate_dof_coordinates()[:, :2])))
    np.testing.assert_array_equal(f.x.array, expected)


def test_a_stack_lies_by_its_spacing_with_x_along_its_rows(tmp_path):
    z, y, x = np.indices((3, 6, 11)) * np.reshape([0.5, 0.2, 0.1], (3, 1, 1, 1))
    metadata = {"axes": "ZYX", "spacing": 0.5, "unit": "um"}
    values = checks.linear([x, y, z]).astype(np.float32)
    tifffile.imwrite(tmp_path / "a.tif", values, imagej=True, resolution=(10, 5), metadata=metadata)
    stack = read_picture(tmp_path / "a.tif", volume=True)
    V = space("tetrahedron")
    for f in (
        fem.as_function(stack, V, fit="world"),
        fem.as_function(stack),
        fem.as_function(values, V),
    ):
        expected = checks.linear(f.function_space.tabulate_dof_coordinates().T)
        np.testing.assert_allclose(f.x.array, expected, atol=1e-5)
        np.testing.assert_allclose(fem.as_image(f, values.shape), values, atol=1e-5)


def test_the_projection_averages_what_interpolation_aliases():
    stripes, V = np.indices((17, 17))[1] % 2.0, space("quadrilateral", ("DG", 0), n=1)
    assert abs(fem.as_function(stripes, V).x.array - 0.5).min() > 0.4
    assert abs(fem.as_function(stripes, V, transfer="project").x.array - 0.5).max() < 0.1


@pytest.mark.parametrize("size", [1e-9, 1e7])
def test_curved_cells_of_any_size_are_evaluated(size):
    V = space("curved", ("P", 2, (2,)))
    u = dolfinx.fem.Function(V)
    u.interpolate(lambda x: x[:2])
    low, high = V.mesh.geometry.x.min(axis=0), V.mesh.geometry.x.max(axis=0)
    V.mesh.geometry.x[:] *= size
    image = fem.as_image(u, like=(40, 50))
    x, y = np.meshgrid(np.linspace(low[0], high[0], 50), np.linspace(high[1], low[1], 40))
    found = np.isfinite(image[..., 0])
    np.testing.assert_allclose(image[found], np.dstack([x, y])[found], atol=1e-9)
    margin = np.minimum(0.5 - abs(np.hypot(x, y) - 1.5), 0.5 - abs(np.arctan2(y, x) - 0.5))
    assert found[margin > 1e-3].all()
    assert not found[margin < -1e-3].any()


def test_gaps_come_back_from_the_pixel_mesh_as_they_were(folder):
    dem = read_picture(folder / "heights.tif", units=True)
    image = fem.as_image(fem.as_function(dem, units=True), like=dem.array.shape)
    np.testing.assert_allclose(image, dem.array)
    pixels = fem.PixelSpace(image.shape)
    np.testing.assert_array_equal(pixels.to_pixels(pixels.function(image.ravel()))[..., 0], image)


def test_misplaced_meshes_are_reported(folder):
    dem, V = read_picture(folder / "heights.tif", units=True), space("triangle", ("P", 2))
    with pytest.warns(InputWarning, match="stretched") as caught:
        fem.as_function(dem, V, units=True)
    assert caught[0].filename == __file__
    with pytest.raises(InputError, match="wholly outside"):
        fem.as_function(dem, V, fit="world")
    with pytest.raises(InputError, match="no value at any pixel"):
        fem.as_image(dolfinx.fem.Function(V), dem, fit="world")
    with pytest.raises(InputError, match="georeferenced"):
        fem.as_function(np.eye(3), V, fit="world")
    V.mesh.geometry.x[:] *= 9
    with pytest.warns(InputWarning, match="beyond"):
        assert np.isfinite(fem.as_function(np.eye(3), V, fit="none").x.array).all()


@pytest.mark.long
def test_on_two_ranks(folder):
    run_python(checks.__file__, folder, ranks=2)


@pytest.mark.long
@pytest.mark.parametrize("ranks", [1, 2])
def test_an_mri_onto_tetrahedra_and_back(shared, ranks):
    run_python(checks.__file__, shared / MRI, ranks=ranks)
