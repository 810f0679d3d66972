import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator
from scipy.spatial import ConvexHull, Delaunay

from fem_inpaint.io.mesh.fit import fit
from fem_inpaint.io.mesh.pixels import (
    evaluate,
    load_vector,
    nearest_pixels,
    pixel_triangles,
    sample,
)
from fem_inpaint.io.mesh.triangles import TriangleMesh, edge_lengths, signed_areas
from fem_inpaint.runtime.errors import InputError

SHAPE = (9, 14)
seeds = st.integers(0, 10**6)


def delaunay(points):
    return TriangleMesh(points, Delaunay(points).simplices)


def random_mesh(seed, nodes=20):
    """It sticks out of an image of SHAPE on all sides."""
    return delaunay(np.random.default_rng(seed).uniform([-3, -3], [16, 11], (nodes, 2)))


def fan(count, length):
    """Needles from the origin to the far side of a triangle."""
    t = np.linspace(0, length, count + 1)
    points = np.vstack([[0, 0], np.column_stack([length - t, t])])
    return TriangleMesh(points, np.array([[0, i, i + 1] for i in range(1, count + 1)]))


def centres(shape):
    rows, columns = np.indices(shape)
    return np.stack([columns, shape[0] - 1 - rows], axis=-1).astype(float)


def bilinear(pixels, points):
    height, width = pixels.shape[:2]
    f = RegularGridInterpolator((range(width), range(height)), pixels[::-1].swapaxes(0, 1))
    return f(np.clip(points, 0, [width - 1, height - 1]))


def mass_matrix(mesh):
    M = np.zeros((len(mesh.points),) * 2)
    for nodes, area in zip(mesh.triangles, signed_areas(mesh.points, mesh.triangles), strict=True):
        M[np.ix_(nodes, nodes)] += abs(area) * (1 + np.eye(3)) / 12
    return M


def plain_load_vector(mesh, pixels, order):
    """A Gauss rule of high order on each triangle, blind to the pixels."""
    z, w = np.polynomial.legendre.leggauss(order)
    s, t = (axis.ravel() for axis in np.meshgrid((z + 1) / 2, (z + 1) / 2))
    phi = np.column_stack([1 - s, s * (1 - t), s * t])
    weights = np.outer(w, w).ravel() * s / 2
    load = np.zeros((pixels.shape[2], len(mesh.points)))
    for nodes, area in zip(mesh.triangles, signed_areas(mesh.points, mesh.triangles), strict=True):
        load[:, nodes] += abs(area) * (bilinear(pixels, phi @ mesh.points[nodes]).T * weights) @ phi
    return load


@pytest.mark.parametrize("scale", [1, 0.05])
def test_load_vector_equals_plain_quadrature(scale):
    mesh = random_mesh(0, 12)
    mesh = TriangleMesh(scale * (mesh.points - 4) + 4, mesh.triangles)
    pixels = np.random.default_rng(1).random((*SHAPE, 3))
    expected = plain_load_vector(mesh, pixels, 200)
    np.testing.assert_allclose(load_vector(mesh, pixels), expected, rtol=2e-4)


def test_load_vector_is_exact_on_the_pixel_mesh():
    mesh, pixels = pixel_triangles((4, 5)), np.random.default_rng(0).random((4, 5, 2))
    np.testing.assert_allclose(load_vector(mesh, pixels), plain_load_vector(mesh, pixels, 3), 1e-13)


@given(seeds)
def test_projection_reproduces_linear_images(seed):
    mesh = fit(random_mesh(seed), SHAPE)
    slope = np.array([[0.3, 0], [-0.7, 0]])
    load = load_vector(mesh, 1 + centres(SHAPE) @ slope)
    np.testing.assert_allclose(load.T, mass_matrix(mesh) @ (1 + mesh.points @ slope), atol=1e-11)


def test_needles_are_exact_for_linear_images_and_close_for_others():
    mesh, xy = fan(1500, 39), centres((40, 40))
    linear = load_vector(mesh, xy)
    np.testing.assert_allclose(linear.T, mass_matrix(mesh) @ mesh.points, rtol=1e-10)
    noise = np.random.default_rng(0).random((40, 40, 1))
    few = TriangleMesh(mesh.points, mesh.triangles[::150])
    np.testing.assert_allclose(load_vector(few, noise), plain_load_vector(few, noise, 200), 2e-3)


def test_a_coarse_mesh_averages_a_checkerboard():
    shape = (129, 161)
    mesh = fit(pixel_triangles((5, 6)), shape)  # Every node lies on a black pixel.
    pixels = np.indices(shape).sum(axis=0)[..., None] % 2
    assert sample(mesh.points, pixels).max() == 0
    projection = np.linalg.solve(mass_matrix(mesh), load_vector(mesh, pixels)[0])
    np.testing.assert_allclose(projection, 0.5, atol=0.005)


def test_a_mesh_far_larger_than_the_image():
    mesh = TriangleMesh(1e8 * np.array([[-1, -1], [1, -1], [0, 1.0]]), np.array([[0, 1, 2]]))
    np.testing.assert_allclose(load_vector(mesh, np.ones((*SHAPE, 1))), 2e16 / 3)
    np.testing.assert_allclose(evaluate(fit(mesh, SHAPE, "none"), np.ones((1, 3)), SHAPE, 0), 1)


@given(seeds)
def test_sample_is_clamped_bilinear_interpolation(seed):
    points, pixels = random_mesh(seed).points, np.random.default_rng(seed).random((*SHAPE, 2))
    np.testing.assert_allclose(sample(points, pixels), bilinear(pixels, points).T, atol=1e-14)


@given(seeds)
def test_evaluate_equals_scipy(seed):
    mesh, values = random_mesh(seed), np.random.default_rng(seed).random((2, 20))
    expected = LinearNDInterpolator(mesh.points, values.T)(centres(SHAPE))
    pixels, inside = evaluate(mesh, values, SHAPE, -1), ~np.isnan(expected)
    np.testing.assert_allclose(pixels[inside], expected[inside], atol=1e-12)
    hull = ConvexHull(mesh.points).equations
    distance = (centres(SHAPE) @ hull[:, :2].T + hull[:, 2]).max(axis=-1)
    assert np.all(pixels[distance > 0.03] == -1)
    assert np.all((pixels == -1) | ((values.min() <= pixels) & (pixels <= values.max())))


def test_the_pixel_mesh_returns_the_image_bit_for_bit():
    mesh, pixels = pixel_triangles(SHAPE), np.random.default_rng(0).random((*SHAPE, 3))
    np.testing.assert_array_equal(evaluate(mesh, sample(mesh.points, pixels), SHAPE, 9), pixels)
    rows, columns = nearest_pixels(mesh.points + 0.4, SHAPE)
    np.testing.assert_array_equal([rows, columns], np.indices(SHAPE).reshape(2, -1))


def test_pixels_on_a_slanted_boundary_stay_inside_after_snapping():
    shape = (201, 301)
    covered = evaluate(fit(fan(7, 1), shape), np.ones((1, 9)), shape, 0)[..., 0]
    np.testing.assert_array_equal(covered, centres(shape) @ [2, 3] <= 600)


def test_nearest_pixels_are_clamped():
    rows, columns = nearest_pixels(np.array([[-5, -5], [1e9, 1e9]]), SHAPE)
    assert (rows.tolist(), columns.tolist()) == ([8, 0], [0, 13])


@pytest.mark.parametrize(
    ("how", "low", "high"),
    [("stretch", [0, 0], [13, 8]), ("contain", [4.5, 0], [8.5, 8]), ("none", [2, 3], [3, 5])],
)
def test_fits(how, low, high):
    grid = pixel_triangles((3, 2))
    points = fit(TriangleMesh(grid.points + np.array([2, 3]), grid.triangles), SHAPE, how).points
    assert (points.min(axis=0).tolist(), points.max(axis=0).tolist()) == (low, high)


@given(seeds, st.tuples(st.integers(2, 40), st.integers(2, 40)))
def test_a_shuffled_pixel_mesh_in_other_units_is_recovered_exactly(seed, shape):
    grid, random = pixel_triangles(shape), np.random.default_rng(seed)
    order = random.permutation(len(grid.points))
    points = (grid.points[order] / 37 + 0.1).astype(np.float32)
    triangles = random.permuted(random.permutation(np.argsort(order)[grid.triangles]), axis=1)
    mesh = fit(TriangleMesh(points, triangles), shape)
    np.testing.assert_array_equal(mesh.points, grid.points)
    np.testing.assert_array_equal(mesh.triangles, grid.triangles)


@pytest.mark.parametrize("smallest", [1e-1, 1e-4, 1e-9])
def test_snapping_keeps_the_shapes_of_a_graded_mesh(smallest):
    grid = pixel_triangles((30, 4))
    radius, angle = 8 * smallest ** (grid.points[:, 1] / 29), grid.points[:, 0] / 2
    points = 0.3 + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    mesh = fit(TriangleMesh(points, grid.triangles), SHAPE, "none")
    before, after = (
        signed_areas(points, grid.triangles),
        signed_areas(mesh.points, mesh.triangles),
    )
    np.testing.assert_allclose(np.sort(after), np.sort(abs(before)), rtol=0.01)
    lengths = edge_lengths(points, grid.triangles), edge_lengths(mesh.points, mesh.triangles)
    np.testing.assert_allclose(*(np.sort(each, axis=None) for each in lengths), rtol=0.01)


def test_snapping_keeps_close_nodes_of_separate_triangles_apart():
    points = np.array([[0, 0], [5, 0], [0, 5], [5.0001, 0], [9, 0], [9, 5]])
    mesh = fit(TriangleMesh(points, np.arange(6).reshape(2, 3)), SHAPE, "none")
    assert len(np.unique(mesh.points, axis=0)) == 6


@pytest.mark.parametrize(
    ("points", "shape", "how", "cause"),
    [
        ([[0, 0], [1, 0], [0, 1]], (1, 9), "stretch", "at least 2×2 pixels, not 9×1"),
        ([[20, 0], [21, 0], [20, 1]], SHAPE, "none", "covers no pixel"),
        ([[0.2, 0.2], [0.8, 0.2], [0.2, 0.8]], SHAPE, "none", "covers no pixel"),
        ([[0, 0], [1e12, 0], [0, 1]], SHAPE, "none", "reaches beyond"),
        ([[0, 0], [9, 0], [0, 1e-20]], SHAPE, "none", "details finer"),
        ([[0, 0], [9, 0], [0, 9], [1, 1], [8, 1], [8, 8]], SHAPE, "none", "overlap"),
    ],
)
def test_fit_names_the_cause(points, shape, how, cause):
    mesh = TriangleMesh(np.array(points, float), np.arange(len(points)).reshape(-1, 3))
    with pytest.raises(InputError, match=cause):
        fit(mesh, shape, how)
