"""The paper's method on every kind of cell and degree."""

from itertools import islice

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from reference.dolfinx_solve import heat_step
from spaces import KINDS, distance, example, from_arrays, function, grid

from fem_inpaint import InputError
from fem_inpaint.core.operators.table import Equation
from fem_inpaint.fem import (
    MeshSpace,
    as_function,
    denoise_function,
    encode_function,
    inpaint_function,
    iterate,
)
from fem_inpaint.pictures.table import METHODS, names

QUICK = [("interval", 3), ("tetrahedron", 2), ("curved", 2), ("surface", 1)]
every_space = pytest.mark.parametrize(
    ("kind", "degree"),
    [
        pytest.param(kind, degree, marks=[] if (kind, degree) in QUICK else pytest.mark.long)
        for kind in KINDS
        for degree in (1, 2, 3)
    ],
)


@every_space
def test_a_step_equals_a_linear_problem_with_a_dirichlet_condition(kind, degree):
    before = f = example(kind, degree)
    for _, u, mask in islice(iterate(f, "l2-inc-t", alpha=0.01, batch=2, mass="consistent"), 2):
        assert u.function_space is mask.function_space is f.function_space
        assert distance(u, heat_step(before, mask, f, 0.01)) < 1e-6 < distance(u, before)
        before = u


@every_space
def test_lumped_masses_are_positive_and_sum_to_the_volume(kind, degree):
    space = MeshSpace(example(kind, degree).function_space)
    assert space.areas.min() > 0
    assert space.areas.sum() == pytest.approx(space.consistent_mass.getRowSum().sum(), rel=1e-6)


@pytest.mark.parametrize("kind", ["triangle", "tetrahedron"])
def test_on_affine_cells_lumping_scales_the_diagonal(kind):
    space = MeshSpace(example(kind).function_space.mesh, degree=2)
    diagonal = space.consistent_mass.getDiagonal().array
    np.testing.assert_allclose(space.areas, diagonal / diagonal.sum())


@every_space
def test_every_method_keeps_its_count_and_its_values(kind, degree):
    f = example(kind, degree)
    count, known = round(0.2 * len(f.x.array)), f.x.array
    for method in [name for name in names("encode") if "mesh" in METHODS[name].encode]:
        short = {"steps": 2, "batch": 0.4 if "dec" in method or method == "spar" else 0.1}
        options = {key: x for key, x in short.items() if key in METHODS[method].encode}
        u, mask = encode_function(f, method, density=0.2, **options)
        assert mask.x.array.sum() == count
        assert np.isfinite(u.x.array).all()
        if method != "l2-inc-t-e":
            np.testing.assert_array_equal(u.x.array[mask.x.array == 1], known[mask.x.array == 1])
    assert denoise_function(f).x.array.std() < known.std()


@every_space
@pytest.mark.parametrize("operator", ["laplace", "biharmonic", "eed"])
def test_each_operator_fills_in_and_tonal_values_do_better(kind, degree, operator):
    f = example(kind, degree)
    areas = MeshSpace(f.function_space).areas

    def error(u):
        return np.sqrt(np.average((u.x.array - f.x.array) ** 2, weights=areas))

    known = np.random.default_rng(0).random(len(areas)) < 0.5
    with_mean = function(f.function_space, lambda _: np.where(known, f.x.array, f.x.array.mean()))
    assert error(inpaint_function(f, known, operator)) < 0.8 * error(with_mean)
    plain = encode_function(f, "h1-h", density=0.3, operator=operator)
    if operator != "eed" or kind == "interval":
        tonal = encode_function(f, "h1-h", density=0.3, operator=operator, tonal=True)
        assert error(tonal.u) < error(plain.u)


@pytest.mark.parametrize(("kind", "degree"), [("tetrahedron", 2), ("surface", 1)])
def test_the_derivative_of_eed_holds_in_space_and_on_surfaces(kind, degree):
    f = example(kind, degree)
    space, random = MeshSpace(f.function_space), np.random.default_rng(0)
    parameters = {"contrast": 0.5, "sigma": 0.1, "rho": 0.4, "steps": 2, "rtol": 1e-12}
    eed, values = Equation("eed", parameters).on(space), space.field(f)
    mask, (change, load) = (
        random.random(space.nodes.size) < 0.3,
        random.normal(size=(2, *values.shape)),
    )
    difference = (eed(mask, values + 1e-6 * change) - eed(mask, values - 1e-6 * change)) / 2e-6
    gradient = eed.linearised(mask, values)[1](load)
    assert np.vdot(gradient, change) == pytest.approx(np.vdot(load, difference), rel=1e-4)


def test_eed_keeps_a_plane_front_in_space_sharper_than_laplace():
    V = fem.functionspace(mesh.create_unit_cube(MPI.COMM_SELF, 10, 10, 10), ("Lagrange", 1))
    f = function(V, lambda x: np.tanh(12 * (x[0] + x[1] / 2 - x[2] / 3 - 0.6)))
    known = np.random.default_rng(0).random(11**3) < 0.15
    eed, laplace = (inpaint_function(f, known, name).x.array for name in ("eed", "laplace"))
    assert np.linalg.norm(eed - f.x.array) < 0.7 * np.linalg.norm(laplace - f.x.array)


def test_a_tilted_plane_gives_what_the_plane_itself_does():
    (points, cells), results = grid(9, jitter=0.2), []
    for x in points, points @ [[0.6, 0, 0.8], [0, 1, 0]] + 2:
        domain = from_arrays(x, cells)
        f = fem.Function(fem.functionspace(domain, ("Lagrange", 1)))
        numbers = np.asarray(domain.geometry.input_global_indices)
        f.x.array[:] = np.tanh(9 * (points[numbers, 0] - points[numbers, 1] ** 2))
        results.append(inpaint_function(f, numbers % 4 == 0, "eed").x.array[np.argsort(numbers)])
        assert np.ptp(as_function(np.eye(5), f.function_space).x.array) > 0.5
    np.testing.assert_allclose(*results, atol=1e-6)


def test_p2_reproduces_a_quadratic_harmonic_function():
    V = example("tetrahedron", 2).function_space
    f = function(V, lambda x: x[0] ** 2 + x[1] * x[2] - x[2] ** 2)
    assert distance(inpaint_function(f, lambda x: abs(x - 0.5).max(axis=0) > 0.49), f) < 1e-10


def test_nodes_are_the_degrees_of_freedom():
    f = example("tetrahedron", 2, (2,))
    space = MeshSpace(f.function_space)
    np.testing.assert_array_equal(space.field(f).T.ravel(), f.x.array)
    np.testing.assert_array_equal(space.coordinates, f.function_space.tabulate_dof_coordinates())
    assert space.function(space.field(f)).function_space is f.function_space


@pytest.mark.parametrize("element", [("DG", 1), ("DG", 0), ("CR", 1), ("N1curl", 1), "mixed", "B"])
def test_other_elements_are_refused(element):
    domain, P1 = mesh.create_unit_square(MPI.COMM_SELF, 2, 2), basix.ufl.element("P", "triangle", 1)
    bernstein = basix.ufl.element("P", "triangle", 2, basix.LagrangeVariant.bernstein)
    element = {"mixed": basix.ufl.mixed_element([P1, P1]), "B": bernstein}.get(element, element)
    with pytest.raises(InputError, match="continuous Lagrange"):
        iterate(fem.Function(fem.functionspace(domain, element)), "h1-t")
    for f in np.ones(4), ufl.SpatialCoordinate(domain)[0]:
        with pytest.raises(InputError, match="must be a DOLFINx Function"):
            iterate(f, "h1-t")
