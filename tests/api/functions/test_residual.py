"""Nonlinear problems off the mask, by SNES."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from spaces import distance, example, front, function
from ufl import dx, grad, inner

from fem_inpaint import InputError, SolverError
from fem_inpaint.fem import inpaint_function

SQUARE = mesh.create_unit_square(MPI.COMM_SELF, 24, 24)
V = fem.functionspace(SQUARE, ("Lagrange", 1))
X = V.tabulate_dof_coordinates().T
SCATTERED = np.random.default_rng(0).random(X.shape[1]) < 0.1


def four_laplacian(source=0.0):
    s = fem.Constant(SQUARE, source)
    return lambda u, v: (inner(grad(u), grad(u)) * inner(grad(u), grad(v)) - s * v) * dx


def sides(x):
    return abs(x[0] - 0.5) > 0.49


def test_the_4_laplacian_takes_a_few_steps_to_its_exact_solution():
    f = function(V, lambda x: np.hypot(x[0] + 0.1, x[1] + 0.1) ** (2 / 3))
    border = abs(X[:2] - 0.5).max(axis=0) > 0.49
    u = inpaint_function(f, border, residual=four_laplacian(), steps=6)
    assert u.function_space is V
    assert distance(u, f) < 1e-3 < 1e-2 < distance(inpaint_function(f, border), f)


@pytest.mark.parametrize("data", [front, lambda x: 1.0 * (x[0] > 0.5)])
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e6, 0), (0.01, 101325)])
def test_it_converges_on_scattered_data_in_any_units(data, scale, offset):
    expected = inpaint_function(function(V, data), SCATTERED, residual=four_laplacian(), steps=25)
    left = fem.assemble_vector(fem.form(four_laplacian()(expected, ufl.TestFunction(V)))).array
    assert abs(left[~SCATTERED]).max() < 1e-8 * abs(left).max()
    f = function(V, lambda x: offset + scale * data(x))
    u = inpaint_function(f, SCATTERED, residual=four_laplacian())
    np.testing.assert_allclose((u.x.array - offset) / scale, expected.x.array, atol=2e-3)


@pytest.mark.parametrize("source", [1.0, -1e-6, 1e6])
def test_a_source_moves_u_from_where_the_jacobian_vanishes(source):
    u = inpaint_function(fem.Function(V), sides, residual=four_laplacian(source))
    exact = 0.75 * (0.5 ** (4 / 3) - abs(X[0] - 0.5) ** (4 / 3))
    np.testing.assert_allclose(u.x.array / np.cbrt(source), exact, atol=3e-3)


def test_a_fidelity_term_needs_no_mask():
    f = function(V, lambda x: np.cos(np.pi * x[0]))
    u = inpaint_function(
        f, [], residual=lambda u, v: ((u - f) * v + inner(grad(u), grad(v)) / np.pi**2) * dx
    )
    np.testing.assert_allclose(u.x.array, f.x.array / 2, atol=5e-3)


def test_a_vector_in_space_and_a_first_guess():
    f, zero = example("tetrahedron", 2, (2,)), lambda x: 0 * x[0]
    for u0 in None, function(f.function_space, zero):
        u = inpaint_function(f, sides, residual=lambda u, v: inner(grad(u), grad(v)) * dx, u0=u0)
        assert distance(u, inpaint_function(f, sides)) < 1e-9


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"residual": lambda u, v: u * dx}, InputError, "not linear in v"),
        ({"residual": lambda u, v: u * v * v * dx}, InputError, "not linear in v"),
        ({"residual": lambda u, v: v * dx}, InputError, "does not depend"),
        ({"residual": lambda u, v, w: u * v * dx}, InputError, r"F\(u, v\)"),
        ({"operator": "eed"}, InputError, "place of an operator"),
        ({"sigma": 1.0}, InputError, "takes no sigma"),
        ({"residual": four_laplacian(np.nan)}, InputError, "not finite"),
        ({"residual": None, "u0": function(V)}, InputError, "not used without"),
        ({"steps": np.inf}, InputError, "finite"),
        ({"steps": 1}, SolverError, "does not converge"),
    ],
)
def test_bad_residuals(options, error, words):
    with pytest.raises(error, match=words):
        inpaint_function(function(V), SCATTERED, **{"residual": four_laplacian(), **options})
