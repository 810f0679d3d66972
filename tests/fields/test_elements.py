"""Mixed spaces, and elements whose degrees of freedom are not point values, on one rank."""

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import pytest
from dolfinx import fem as dfem
from dolfinx import mesh
from fields.any_element import LEGENDRE, elements, error, leaves, nodal_values, smooth, warped_mesh
from hypothesis import given, settings
from hypothesis import strategies as st
from spaces import from_arrays, grid

from fem_inpaint import InputError, fem

SQUARE = warped_mesh("triangle", 4)


def round_trip(u, max_error, V=None):
    return fem.decompress(fem.compress(u, max_error), V or u.function_space)


@pytest.mark.parametrize(
    ("cell", "n", "degree"),
    [
        ("triangle", 3, 2),
        ("quadrilateral", 3, 1),
        pytest.param("tetrahedron", 2, 2, marks=pytest.mark.long),
        pytest.param("hexahedron", 2, 1, marks=pytest.mark.long),
    ],
)
def test_any_element_keeps_its_bound_on_a_mesh_that_is_numbered_anew(cell, n, degree):
    ours, theirs = (warped_mesh(cell, n, seed=seed, degree=degree) for seed in (0, 1))
    for name, element in elements(cell).items():
        u, V = (
            smooth(dfem.functionspace(ours, element), noise=0.1),
            dfem.functionspace(theirs, element),
        )
        assert error(u, round_trip(u, 0, V)) < 1e-11, name
        assert 1e-4 < error(u, round_trip(u, 1e-3, V)) <= 1e-3, name


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_faces_may_be_turned_and_mirrored(cell):
    U, V = (dfem.functionspace(warped_mesh(cell, 2, seed=k), ("N1curl", 2)) for k in (0, 1))
    u = smooth(U, noise=1)
    assert error(u, round_trip(u, 1e-3, V)) <= 1e-3


def test_a_series_rebuilds_every_element(tmp_path):
    spaces = {name: dfem.functionspace(SQUARE, e) for name, e in elements("triangle").items()}
    fields = [smooth(V, noise=0.1, name=name) for name, V in spaces.items()]
    with fem.SeriesWriter(tmp_path / "run.fpi", SQUARE, 0) as series:
        series.write(fields, 0)
    reader = fem.SeriesReader(tmp_path / "run.fpi")
    for u in fields:
        v = reader.read(u.name)
        assert v.function_space.mesh is reader.mesh
        assert error(u, v) < 1e-11, u.name


@settings(max_examples=15)
@given(
    st.sampled_from([("N1curl", 1), ("RT", 2)]),
    st.sampled_from([np.float32, np.float64]),
    st.sampled_from([1e-6, 1, 1e6]),
    st.sampled_from([1, 3]),
    st.sampled_from([0, 1]),
    st.sampled_from([1e-4, 1e-2, 10]),
)
def test_the_bound_holds_for_any_size_and_grading_of_cells(
    element, dtype, size, power, noise, share
):
    points, cells = grid(6, jitter=0.3)
    V = dfem.functionspace(
        from_arrays((size * (points + 0.2) ** power).astype(dtype), cells), element
    )
    u = dfem.Function(V, dtype=dtype)
    u.interpolate(lambda x: np.sin(3 * x[1::-1] / size))
    u.x.array[:] *= 1 + noise * np.random.default_rng(0).normal(size=len(u.x.array))
    assert error(u, round_trip(u, f"{100 * share}%")) <= share * np.ptp(nodal_values(u))


@pytest.mark.parametrize("family", ["N1curl", "RT"])
@pytest.mark.parametrize(
    ("cell", "n", "degree"), [("triangle", 16, 1), ("triangle", 10, 2), ("tetrahedron", 6, 1)]
)
def test_smooth_fields_take_at_most_a_fifth_of_their_raw_bytes(family, cell, n, degree):
    u = smooth(dfem.functionspace(warped_mesh(cell, n), (family, degree)))
    data = fem.compress(u, "0.1%")
    assert len(data) <= u.x.array.nbytes / 5
    assert error(u, fem.decompress(data, u.function_space)) <= np.ptp(nodal_values(u)) / 1000


def on_surface(u):
    """The field at the corners of each cell, in the order of `error`, by a compiled expression."""
    V = dfem.functionspace(u.function_space.mesh, ("DG", 1, (3,)))
    corners, values = basix.geometry(basix.CellType.triangle), dfem.Function(V)
    values.interpolate(dfem.Expression(u, corners))
    return values


@pytest.mark.long
@pytest.mark.parametrize("family", ["N1curl", "RT"])
def test_a_surface(family):
    U, V = (
        dfem.functionspace(warped_mesh("triangle", 5, seed=k, lift=True), (family, 1))
        for k in (0, 1)
    )
    u = dfem.Function(U)
    u.x.array[:] = np.random.default_rng(0).normal(size=len(u.x.array))
    assert 1e-3 < error(on_surface(u), on_surface(round_trip(u, 1e-2, V))) <= 1e-2


def test_a_flux_on_a_surface_that_was_turned_over_is_refused():
    points, cells = grid(4)
    surface = np.c_[points, points[:, 0] ** 2]
    U, V = (dfem.functionspace(from_arrays(surface, c), ("RT", 1)) for c in (cells, cells[:, ::-1]))
    with pytest.raises(InputError, match="face the other way"):
        round_trip(dfem.Function(U), 1, V)


def test_a_cell_with_a_straight_corner():
    points = np.array([[0, 0], [1, 0], [-1, 1], [0, 1], [2, 0], [1, 1]], float)
    points[0] = 0, 0.5  # Between its two neighbours.
    domain = from_arrays(points, np.array([[0, 1, 2, 3], [1, 4, 3, 5]]), "quadrilateral")
    u = dfem.Function(dfem.functionspace(domain, ("RT", 1)))
    u.x.array[:] = np.sqrt(np.arange(7))
    np.testing.assert_allclose(round_trip(u, 1e-6).x.array, u.x.array, atol=1e-5)


def test_a_value_that_is_not_finite_stays_on_its_edge():
    u = smooth(dfem.functionspace(SQUARE, ("N1curl", 1)))
    u.x.array[[3, 30]] = np.nan, np.inf
    v, finite = round_trip(u, "0.1%"), np.isfinite(u.x.array)
    assert (np.isfinite(v.x.array) == finite).all()
    assert np.abs(u.x.array[finite] - v.x.array[finite]).max() < 1e-3


@pytest.mark.filterwarnings("ignore:DOLFINx's collapse")  # Both sides are collapsed alike.
def test_parts_of_a_mixed_space_are_stored_alone_and_have_their_own_range():
    w = smooth(dfem.functionspace(SQUARE, elements("triangle")["mixed"]), noise=0.1)
    w.x.array[w.function_space.sub(0).dofmap.list] *= 1e6
    for part in (w.sub(0), w.sub(1), w.sub(1).sub(0), w.sub(1).sub(0).sub(1)):
        assert error(part.collapse(), round_trip(part, 1e-3)) <= 1e-3
        assert fem.compress(part, 1e-3) == fem.compress(named(part.collapse(), part.name), 1e-3)
    for u, v in zip(leaves(w), leaves(round_trip(w, "1%")), strict=True):
        assert error(u, v) <= np.ptp(nodal_values(u)) / 100


def named(u, name):
    u.name = name
    return u


def test_rare_elements_come_back_to_round_off():
    line, prisms = (
        mesh.create_unit_interval(MPI.COMM_SELF, 9),
        mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 1, mesh.CellType.prism),
    )
    cases = [
        (SQUARE, basix.ufl.element(basix.ElementFamily.Hermite, "triangle", 3)),
        (SQUARE, basix.ufl.element("iso", "triangle", 1)),
        (SQUARE, basix.ufl.element("P", "triangle", 3, basix.LagrangeVariant.bernstein)),
        (SQUARE, basix.ufl.element("DG", "triangle", 0, **LEGENDRE)),
        (SQUARE, basix.ufl.element("DG", "triangle", 1, shape=(2, 2), symmetry=True, **LEGENDRE)),
        (SQUARE, basix.ufl.quadrature_element("triangle", (2, 2), degree=3, symmetry=True)),
        (line, basix.ufl.element("DG", "interval", 3, **LEGENDRE)),
        (prisms, basix.ufl.element("DG", "prism", 1, **LEGENDRE)),
    ]
    if not dolfinx.__version__.startswith(("0.9.", "0.10.")):  # These have no spaces of constants.
        cases.append((SQUARE, basix.ufl.real_element("triangle", (3,))))
    for domain, element in cases:
        u = dfem.Function(dfem.functionspace(domain, element))
        u.x.array[:] = np.random.default_rng(0).normal(size=len(u.x.array))
        np.testing.assert_allclose(round_trip(u, 0).x.array, u.x.array, atol=1e-12)


def test_another_element_is_refused():
    found = elements("triangle")
    RT, P1, P2 = found["RT1"], *(basix.ufl.element("P", "triangle", 1, shape=s) for s in ((), (2,)))
    mixed, variant = basix.ufl.mixed_element, basix.LagrangeVariant.equispaced
    for written, other, cause in [
        (RT, found["N1curl1"], "N1E of degree 1 on the triangle, not RT"),
        (found["RT2"], basix.ufl.element("RT", "triangle", 2, variant), "another variant"),
        (mixed([RT, P1]), mixed([P1, RT]), "mixed"),
        (mixed([RT, P1]), mixed([RT, P2]), "2 components"),
        (found["Legendre"], found["Legendre"].sub_elements[0], "fewer components"),
        (found["quadrature"], basix.ufl.quadrature_element("triangle", (2,), degree=3), "variant"),
    ]:
        u = dfem.Function(dfem.functionspace(SQUARE, written))
        with pytest.raises(InputError, match=f"not the one that was written: .*{cause}"):
            round_trip(u, 1, dfem.functionspace(SQUARE, other))
