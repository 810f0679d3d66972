"""`compress` and `decompress` on one rank."""

from mpi4py import MPI

import basix.ufl
import imagecodecs
import numpy as np
import pytest
from dolfinx import fem as dfem
from dolfinx import mesh
from hypothesis import given, settings
from hypothesis import strategies as st
from spaces import distance, from_arrays, function, grid, shuffled, wave

from fem_inpaint import InputError, fem
from fem_inpaint.core.space.compat import geometry_dofmap

SELF, CELL = MPI.COMM_SELF, mesh.CellType
POINTS, CELLS = grid(12, jitter=0.3)


def space(points=POINTS, cells=CELLS, element=("P", 1), **options):
    return dfem.functionspace(from_arrays(points, cells, **options), element)


def curved():
    nodes = space(element=("P", 2))
    x = nodes.tabulate_dof_coordinates()[:, :2]
    return from_arrays(x + 0.05 * np.sin(4 * x[:, ::-1]), nodes.dofmap.list, degree=2)


MESHES = {
    "interval": lambda: mesh.create_unit_interval(SELF, 150),
    "triangles": lambda: from_arrays(POINTS, CELLS),
    "single precision": lambda: from_arrays(POINTS.astype(np.float32), CELLS),
    "curved": curved,
    "quadrilaterals": lambda: mesh.create_unit_square(SELF, 9, 11, CELL.quadrilateral),
    "tetrahedra": lambda: mesh.create_unit_cube(SELF, 3, 3, 2),
    "hexahedra": lambda: mesh.create_unit_cube(SELF, 4, 4, 3, CELL.hexahedron),
    "surface": lambda: from_arrays(np.c_[POINTS, np.sin(3 * POINTS[:, 0]) / 3], CELLS),
    "one cell": lambda: from_arrays(POINTS[CELLS[0]], np.array([[0, 1, 2]])),
}
ELEMENTS = [("P", 1, (3,)), ("P", 3), ("DG", 0, (2, 2)), ("DG", 1), ("P", 2, (2, 2), True)]


@pytest.mark.parametrize("name", MESHES)
def test_every_cell_and_element_keeps_the_bound(name):
    domain = MESHES[name]()
    for family, degree, *rest in ELEMENTS:
        options = dict(zip(("shape", "symmetry"), rest, strict=False))
        dtype = domain.geometry.x.dtype
        element = basix.ufl.element(family, domain.basix_cell(), degree, dtype=dtype, **options)
        u = function(dfem.functionspace(domain, element))
        u.name = "température"
        data = fem.compress(u, 1e-3)
        v = fem.decompress(data, u.function_space)
        assert distance(u, v) <= 1e-3
        assert (v.name, v.x.array.dtype) == (u.name, dtype)
        assert len(data) < 200 + 1.5 * u.x.array.size


SPACES = {dtype: space(POINTS.astype(dtype)) for dtype in (np.float32, np.float64)}


@settings(max_examples=60)
@given(
    st.sampled_from(list(SPACES)),
    st.sampled_from([0, 1e-30, 1e-6, 1, 1e20]),
    st.sampled_from([0, 1, -1e6, 1e12]),
    st.sampled_from([0, 1e-9, 1e-3, 1]),
    st.sampled_from([0, 1e-300, 1e-18, 1e-16, 3e-16, 1e-14, 3e-8, 1e-7, 3e-7, 1e-3, 1e3]),
    st.booleans(),
)
def test_the_bound_holds_for_any_scale_offset_and_noise(dtype, scale, offset, noise, share, whole):
    u = function(SPACES[dtype])
    values = offset + u.x.array + noise * np.random.default_rng(1).normal(size=len(u.x.array))
    u.x.array[:] = np.rint(100 * scale * values) if whole else scale * values
    bound = share * float(np.abs(u.x.array).max())
    assert distance(u, fem.decompress(fem.compress(u, bound), u.function_space)) <= bound


@pytest.mark.parametrize("max_error", [0, 1e-320, 1e300, 1.7e308, "0%", "1 %", "1e6%"])
@pytest.mark.parametrize("scale", [5e-324, 1e-290, 1e250, 8e307])
def test_the_ends_of_the_doubles(scale, max_error):
    u = function(SPACES[np.float64])
    u.x.array[:] *= scale
    half_range, relative = float(np.ptp(u.x.array / 2)), isinstance(max_error, str)
    bound = float(max_error[:-1]) / 50 * (half_range + 5e-324) if relative else max_error
    v = fem.decompress(fem.compress(u, max_error), u.function_space)
    assert np.abs(u.x.array / 2 - v.x.array / 2).max() <= bound / 2 + (5e-324 if bound else 0)


@pytest.mark.parametrize("count", [3, 100, 144])
def test_nan_and_infinity_are_kept_and_leave_the_range_alone(count):
    u = function(SPACES[np.float64])
    u.x.array[:count] = np.resize([np.nan, np.inf, -np.inf], count)
    v = fem.decompress(fem.compress(u, "1%"), u.function_space)
    np.testing.assert_array_equal(v.x.array[:count], u.x.array[:count])
    if count < 144:
        rest = u.x.array[count:]
        assert np.abs(v.x.array[count:] - rest).max() <= np.ptp(rest) / 100


def test_values_stay_in_their_range_and_tags_stay_exact():
    V = space(element=("DG", 0))
    u = function(V, lambda x: np.maximum(wave(x), 0))
    assert fem.decompress(fem.compress(u, "5%"), V).x.array.min() == 0
    tags = function(V, lambda x: np.floor(3 * x[0]) + 7)
    assert distance(tags, fem.decompress(fem.compress(tags, "1%"), V)) == 0


@pytest.mark.parametrize("element", [("P", 1), ("P", 3), ("DG", 0), ("DG", 2)])
@pytest.mark.parametrize("shape", ["plain", "far", "graded", "unmerged"])
def test_the_numbering_of_the_reader_does_not_matter(element, shape):
    points, cells = {
        "plain": (POINTS, CELLS),
        "far": (POINTS + 5e6, CELLS),
        "graded": (grid(12)[0] ** 12, CELLS),  # Its smallest cells are below the lattice.
        "unmerged": (POINTS[CELLS.ravel()], np.arange(CELLS.size).reshape(-1, 3)),
    }[shape]

    def field(V):
        """It jumps between cells, if the space allows that."""
        u = function(V, lambda x: wave(x - np.r_[points[0], 0][:, None]))
        corners = V.mesh.geometry.x[geometry_dofmap(V.mesh)]
        marks = np.sin(np.log(np.ptp(corners, axis=1)[:, :2]).sum(axis=1) * 99)
        np.add.at(u.x.array, V.dofmap.list, marks[:, None])
        return u

    u, expected = (field(space(*m, element)) for m in ((points, cells), shuffled(points, cells)))
    v = fem.decompress(fem.compress(u, 1e-4), expected.function_space)
    assert distance(v, expected) <= 1e-4 + (1e-7 if shape == "far" else 1e-12)


def test_coordinates_may_differ_by_round_off():
    points, cells = grid(17)
    u = function(space(points, cells, ("DG", 1)))
    W = space(
        points + np.random.default_rng(0).uniform(-2e-16, 2e-16, points.shape), cells, ("DG", 1)
    )
    assert distance(fem.decompress(fem.compress(u, 1e-6), W), function(W)) <= 1e-6 + 1e-12


def test_sheets_that_nearly_touch_do_not_disturb_each_other():
    points, cells = grid(40, jitter=0.3)
    sizes = []
    for gap in (1, 1e-3):
        sheets = np.c_[np.r_[points, points[:, ::-1]], np.repeat([0, gap], len(points))]
        V = space(sheets, np.r_[cells, cells + len(points)])
        u = function(V, lambda x, gap=gap: wave(x / [[1], [1], [gap]]))
        sizes.append(len(fem.compress(u, "0.1%")))
    assert sizes[1] < 1.5 * sizes[0]


@pytest.mark.parametrize(
    ("jitter", "f", "gain"),
    [(0.3, wave, 6), (0, lambda x: np.tanh(30 * x[0] - 14), 1)],  # The second is SZ3's best case.
)
def test_it_is_smaller_than_sz3(jitter, f, gain):
    u = function(space(*grid(70, jitter)), f)
    in_rows = u.x.array[np.argsort(u.function_space.mesh.geometry.input_global_indices)]
    peer = min(len(imagecodecs.sz3_encode(a, mode="abs", abs=2e-3)) for a in (in_rows, u.x.array))
    assert len(fem.compress(u, 2e-3)) < peer / gain


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (lambda: space(element=("P", 2)), "degree 2"),
        (lambda: space(element=("P", 1, (2,))), "2 components"),
        (lambda: space(*grid(13)), "169 nodes, not 144"),
        (lambda: space(2 * POINTS), "another size"),
        (lambda: space(POINTS + 1e-5), "elsewhere"),
        (lambda: space(POINTS + 1e-4 * (np.arange(144) == 50)[:, None]), "nodes or its cells"),
        (
            lambda: space(cells=np.r_[[[0, 12, 1], [12, 13, 1]], np.delete(CELLS, [0, 121], 0)]),
            "cells",
        ),
        (lambda: SPACES[np.float32], "float32"),
    ],
)
def test_another_space_is_refused(other, cause):
    data = fem.compress(function(SPACES[np.float64]), 0.01)
    with pytest.raises(InputError, match=f"not the one that was written: .*{cause}"):
        fem.decompress(data, other())


def test_bad_arguments_are_refused():
    u = function(space(element=("P", 1, (2,))))
    for arguments, cause in [
        ((u.x.array, 1), "Function is needed"),
        ((dfem.Function(u.function_space, dtype=complex), 1), "complex"),
        *(((u, bad), "max_error must be") for bad in (-1, np.nan, np.inf, None, "%", "a", True)),
    ]:
        with pytest.raises(InputError, match=cause):
            fem.compress(*arguments)
    with pytest.raises(InputError, match="takes bytes"):
        fem.decompress(None, u.function_space)
