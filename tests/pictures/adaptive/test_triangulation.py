import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import vertices as reference_vertices
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay

from fem_inpaint.pictures.adaptive.delaunay.triangulation import (
    check_extent,
    corner_sites,
    finite_triangles,
    triangulate,
)
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.runtime.errors import InputError


def random_sites(height, width, count, seed):
    drawn = np.random.default_rng(seed).integers(height * width, size=count)
    return np.union1d(drawn, corner_sites(height, width))


def cells(sites, height, width):
    triangles = finite_triangles(triangulate(sites, height, width))
    return {frozenset(divmod(int(site), width) for site in sites[cell]) for cell in triangles}


def exact_cells(sites, width):
    return reference_vertices.triangulation([divmod(int(site), width) for site in sites])


@given(st.integers(2, 9), st.integers(2, 9), st.integers(0, 30), st.integers(0, 99))
def test_ties_follow_the_perturbed_lifting(height, width, count, seed):
    sites = random_sites(height, width, count, seed)
    assert cells(sites, height, width) == exact_cells(sites, width)


def test_twelve_points_on_a_circle_make_a_fan_from_the_first():
    y, x = np.mgrid[-9:10, -9:10]
    circle = np.flatnonzero(x**2 + y**2 == 25)
    points = {divmod(int(site), 19) for site in circle}
    inside = [c for c in cells(np.union1d(circle, corner_sites(19, 19)), 19, 19) if c <= points]
    assert len(inside) == 10
    assert all(min(points) in cell for cell in inside)


@pytest.mark.parametrize("shape", [(3, 2**29 - 1), (2**29 - 1, 3), (46_000, 46_000)])
def test_the_largest_images_do_not_overflow(shape):
    check_extent(*shape)
    sites = random_sites(*shape, 25, seed=1)
    assert cells(sites, *shape) == exact_cells(sites, shape[1])


def test_larger_images_are_refused():
    with pytest.raises(InputError, match="too large"):
        check_extent(50_000, 50_000)


def test_points_in_general_position_agree_with_qhull():
    height, width, count = 30_011, 40_009, 3000
    sites = random_sites(height, width, count, seed=2)
    points = np.column_stack(np.divmod(sites, width))
    theirs = {frozenset(map(tuple, points[cell].tolist())) for cell in Delaunay(points).simplices}
    assert cells(sites, height, width) == theirs


def test_the_mesh_is_upright_anticlockwise_and_covers_the_image():
    sites = random_sites(30, 47, 200, seed=3)
    image = VertexImage.triangulated((30, 47, 1), sites, np.zeros((len(sites), 1), int), 1)
    mesh = image.mesh
    rows, columns = np.nonzero(image.mask)
    assert np.array_equal(mesh.points, np.column_stack([columns, 29 - rows]))
    corners = mesh.points[mesh.triangles]
    areas = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2
    assert areas.min() > 0.4
    assert areas.sum() == pytest.approx(29 * 46)


@pytest.mark.parametrize("channels", [1, 4])
def test_rendering_interpolates_the_values(channels):
    # A paraboloid's interpolant is the same on all Delaunay triangulations, whatever the ties.
    height, width = 60, 83
    sites = random_sites(height, width, 300, seed=4)
    y, x = np.divmod(sites, width)
    levels = np.outer((x - 30) ** 2 + (y - 20) ** 2, [4, 1, -1, 2][:channels])
    image = VertexImage.triangulated((height, width, channels), sites, levels, 12_000)
    expected = LinearNDInterpolator((y, x), image.values)(*np.mgrid[:height, :width])
    np.testing.assert_allclose(image.render(), np.clip(expected, 0, 1), atol=1e-12)
