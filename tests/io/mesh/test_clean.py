import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import Delaunay

from fem_inpaint.io.mesh.clean import clean
from fem_inpaint.io.mesh.triangles import canonical, signed_areas
from fem_inpaint.io.model.blocks import triangulate
from fem_inpaint.runtime.errors import InputError, InputWarning

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], float)
HALVES = np.array([[0, 1, 2], [0, 2, 3]])


def assert_same(mesh, other):
    mesh, other = canonical(mesh), canonical(other)
    np.testing.assert_array_equal(mesh.points, other.points)
    np.testing.assert_array_equal(mesh.triangles, other.triangles)


@given(seed=st.integers(0, 10**6), constant=st.integers(0, 2))
def test_the_way_a_mesh_is_listed_does_not_matter(seed, constant):
    random = np.random.default_rng(seed)
    points = random.random((20, 2))
    triangles = Delaunay(points).simplices
    spatial = np.vstack([np.insert(points, constant, 7.5, axis=1), [[np.nan, 9, 9], [1, 2, 3]]])
    order = random.permutation(len(spatial))
    listed = random.permuted(np.vstack([triangles, triangles[:5]]), axis=1)

    mesh = clean(spatial[order], np.argsort(order)[listed].astype(np.uint16))

    assert_same(mesh, clean(points, triangles))
    assert len(mesh.triangles) == len(triangles)
    assert signed_areas(mesh.points, mesh.triangles).min() > 0


def test_points_keep_their_order():
    np.testing.assert_array_equal(clean(SQUARE.tolist(), HALVES.tolist()).points, SQUARE)


@pytest.mark.parametrize("noise", [0, 1e-12])
def test_coincident_points_are_merged_with_a_warning(noise):
    soup = SQUARE[HALVES.ravel()] + noise * np.random.default_rng(0).random((6, 2))
    with pytest.warns(InputWarning, match="2 points"):
        mesh = clean(soup, np.arange(6).reshape(2, 3))
    np.testing.assert_array_equal(mesh.triangles, HALVES)


def test_the_nodes_of_tiny_cells_are_not_merged():
    points = [[0, 0], [1e-10, 0], [0, 1e-10], [1, 0], [0, 1]]
    assert len(clean(points, [[0, 1, 2], [1, 3, 2], [2, 3, 4]]).points) == 5


@pytest.mark.parametrize(("scale", "shift"), [(1e-30, 0), (1e30, 0), ([1e9, 1e-9], 0), (1, 1e9)])
def test_units_do_not_matter(scale, shift):
    assert len(clean(SQUARE * scale + shift, HALVES).triangles) == 2


@pytest.mark.parametrize(
    ("points", "triangles", "cause"),
    [
        (SQUARE, [[0, 1, 4]], "refers to point 4"),
        (SQUARE, [[0, 1, -1]], "refers to point -1"),
        (SQUARE, [[0, 1, 2.5]], "integers"),
        (SQUARE, [[0, 1, np.nan]], "integers"),
        (SQUARE, [[0, 1, 2], [0, 1]], "differ in length"),
        (SQUARE, [[0, 1, 2, 3]], r"shape \(cells, 3\)"),
        (SQUARE, [], "no triangles"),
        (SQUARE, [[0, 1, 2], [0, 3, 3]], "zero area in 1 of 2"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], "overlap"),
        (SQUARE.T, HALVES, r"shape \(nodes, 2\)"),
        (SQUARE + 0j, HALVES, "real numbers"),
        (SQUARE * 1e200, HALVES, "beyond"),
        (SQUARE * 0, HALVES, "zero area"),
        ([[0.1, 0.3], [0.2, 0.6], [0.7, 2.1]], [[0, 1, 2]], "zero area"),
        ([[0, 0], [1, 0], [0, np.nan]], [[0, 1, 2]], "NaN"),
        (np.column_stack([SQUARE, [0, 0, 0.01, 0]]), HALVES, "not planar"),
    ],
)
def test_bad_arrays_are_refused_by_cause(points, triangles, cause):
    with pytest.raises(InputError, match=cause):
        clean(points, triangles)


def test_the_limit_on_nodes_holds_for_arrays(monkeypatch):
    monkeypatch.setenv("FEM_INPAINT_MAX_NODES", "3")
    with pytest.raises(InputError, match="past the limit"):
        clean(SQUARE, HALVES)


@pytest.mark.parametrize("start", range(4))
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("corners", "area"),
    [
        ([[0, 0], [2, 0], [3, 1], [0, 1]], 2.5),
        ([[0, 0], [9, 1], [0, 2], [1, 1]], 8),  # The shorter diagonal is outside.
        ([[0, 0], [0.1, 0], [0.2, 0], [0.1, 5]], 0.5),  # A straight angle.
    ],
)
def test_a_quadrilateral_keeps_its_area(corners, area, start, direction):
    points = np.array(corners, float)
    quad = np.roll(np.arange(4), start)[None, ::direction]
    mesh = clean(points, triangulate(points, [("quad", quad)]))
    assert signed_areas(mesh.points, mesh.triangles).sum() == pytest.approx(area)


def test_a_quadrilateral_with_a_repeated_node_is_a_triangle():
    assert triangulate(SQUARE, [("quad", np.array([[0, 1, 2, 2]]))]).tolist() == [[0, 1, 2]]


def test_a_crossed_quadrilateral_is_refused():
    with pytest.raises(InputError, match="crosses itself"):
        triangulate(SQUARE, [("quad", np.array([[0, 1, 3, 2]]))])
