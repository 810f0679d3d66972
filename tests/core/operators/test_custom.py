"""The user's own forms, and the calls on Functions that take them."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from sample_pictures import photograph
from ufl import dx, grad, inner

from demos import total_variation
from fem_inpaint import InputError, SolverError, inpaint
from fem_inpaint.core.operators.table import Equation
from fem_inpaint.fem import (
    HeatStep,
    MeshSpace,
    as_function,
    denoise_function,
    encode_function,
    inpaint_function,
)

SQUARE = mesh.create_unit_square(MPI.COMM_SELF, 16, 16)
V = fem.functionspace(SQUARE, ("Lagrange", 1))
X = V.tabulate_dof_coordinates().T


def function(values, V=V):
    f = fem.Function(V)
    f.x.array[:] = values
    return f


def general(diffusion=1.0, drift=0.0, reaction=0.0):
    """Constants, so that one compiled form serves many tests."""
    a, b, c = (fem.Constant(SQUARE, x) for x in (diffusion, drift, reaction))
    return lambda u, v: (a * inner(grad(u), grad(v)) + b * u.dx(0) * v + c * u * v) * dx


def power(p):
    exponent = fem.Constant(SQUARE, p)
    return lambda u, v, w: w**exponent * inner(grad(u), grad(v)) * dx


def sides(x):
    return abs(x[0] - 0.5) > 0.4


@pytest.mark.parametrize(
    ("form", "exact"),
    [
        (general(drift=2.0), np.exp(2 * X[0])),
        (general(reaction=4.0), np.cosh(2 * X[0])),
        (power(1.0), np.sqrt(1 + 3 * X[0])),
    ],
)
def test_exact_solutions(form, exact):
    u = inpaint_function(function(np.where(sides(X), exact, np.nan)), sides, form)
    assert u.function_space is V
    np.testing.assert_allclose(u.x.array, exact, rtol=2e-3)


def test_the_adjoint_of_a_form_that_is_not_symmetric():
    space, random = MeshSpace(SQUARE), np.random.default_rng(0)
    mask, (g, load) = random.random(289) < 0.1, random.normal(size=(2, 289))
    for form in general(drift=5.0), general(drift=5.0, reaction=3.0):
        R = Equation.of(form).on(space)
        assert R(mask, g) @ load == pytest.approx(g @ R.adjoint(mask, load))


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
@pytest.mark.parametrize("alpha", [1e-3, 10.0])
def test_a_heat_step_with_twice_the_laplacian_is_twice_as_long(mass, alpha):
    space, random = MeshSpace(SQUARE, mass=mass), np.random.default_rng(0)
    mask, (u, f) = random.random(289) < 0.1, random.normal(size=(2, 289))
    expected = HeatStep(space, 2 * alpha)(u, mask, f)
    np.testing.assert_allclose(
        HeatStep(space, alpha, general(2.0))(u, mask, f), expected, atol=1e-6
    )
    picard = HeatStep(space, alpha, power(1.0))(np.full(289, 2.0), mask, f)
    np.testing.assert_allclose(picard, HeatStep(space, 2 * alpha)(0 * u + 2, mask, f), atol=1e-6)


def test_the_papers_algorithms_run_with_a_form():
    f = function(np.tanh(9 * (X[0] - X[1] ** 2)) + np.random.default_rng(0).normal(0, 0.1, 289))
    options = {"method": "l2-inc-t", "batch": 5, "density": 0.1}
    own = encode_function(f, alpha=1e-3, operator=general(2.0), tonal=True, **options)
    usual = encode_function(f, alpha=2e-3, tonal=True, **options)
    np.testing.assert_array_equal(own.mask.x.array, usual.mask.x.array)
    np.testing.assert_allclose(own.u.x.array, usual.u.x.array, atol=1e-3)
    u = denoise_function(f, alpha=1e-3, operator=general(2.0), **options)
    np.testing.assert_allclose(
        u.x.array, denoise_function(f, alpha=2e-3, **options).x.array, atol=1e-6
    )


def test_denoising_damps_a_cosine_as_a_gaussian_does():
    f = function(np.cos(np.pi * X[0]))
    for operator, speed in (None, 1), (general(3.0), 3):
        damping = np.exp(-speed * (0.1 * np.pi) ** 2 / 2)
        u = denoise_function(f, eta=0.1, operator=operator)
        np.testing.assert_allclose(u.x.array, damping * f.x.array, atol=1e-2)


def test_total_variation_keeps_the_rim_of_a_disc(tmp_path):
    errors = total_variation.main(str(tmp_path / "sheet.png"))
    assert errors["Total variation"] < 0.7 * errors["Laplace"]


OTHER = fem.functionspace(SQUARE, ("Lagrange", 2))
BAD_FORMS = [
    (lambda u, v: v * dx, InputError, "not square"),
    (lambda u, v: u * u * v * dx, InputError, "not square"),
    (lambda u, v: (u - 1) * v * dx, InputError, "not square"),
    (lambda u, v: ufl.TrialFunction(OTHER) * v * dx, InputError, "not square"),
    (lambda u, v: u * v, InputError, "ufl.dx"),
    (lambda u: u * dx, InputError, r"a\(u, v\)"),
    (general(np.nan), InputError, "not finite"),
    (general(0.0), SolverError, "singular"),
    (power(-40.0), SolverError, "does not converge"),
]


@pytest.mark.parametrize(("form", "error", "words"), BAD_FORMS)
def test_bad_forms(form, error, words):
    stopping = {"steps": 3} if "converge" in words else {}
    with pytest.raises(error, match=words):
        inpaint_function(function(1 + X[0]), sides, form, **stopping)


def test_every_way_to_give_a_mask():
    f, known = function(np.sin(4 * X[0] + X[1])), X[0] < 0.26
    cells = mesh.locate_entities(SQUARE, 2, lambda x: x[0] < 0.26)
    cellwise = function(np.isin(np.arange(512), cells), fem.functionspace(SQUARE, ("DG", 0)))
    every = mesh.meshtags(
        SQUARE, 2, np.arange(512, dtype=np.int32), 3 + cellwise.x.array.astype("i4")
    )
    expected = inpaint_function(function(np.where(known, f.x.array, np.nan)))
    np.testing.assert_array_equal(expected.x.array[known], f.x.array[known])
    assert abs(expected.x.array - f.x.array)[~known].max() > 1
    masks = [known, 1 * known, np.flatnonzero(known), function(known), cellwise, (every, 4)]
    for mask in [*masks, mesh.meshtags(SQUARE, 2, cells, 7), lambda x: x[0] < 0.26]:
        np.testing.assert_array_equal(inpaint_function(f, mask).x.array, expected.x.array)
    for mask in [[], [289], [-1], known[:5], lambda x: x[0], "left", (every, 9)]:
        with pytest.raises(InputError, match="mask"):
            inpaint_function(f, mask)
    with pytest.raises(InputError, match="NaN"):
        inpaint_function(function(np.nan), known)


def test_a_function_from_an_image_is_filled_in_like_the_image():
    image, known = photograph(12, 17, colour=True), np.random.default_rng(0).random((12, 17)) < 0.3
    u = inpaint_function(as_function(image), as_function(known), "eed")
    expected = as_function(inpaint(image, known, operator="eed"))
    np.testing.assert_allclose(u.x.array.clip(0, 1), expected.x.array, atol=1e-6)


@pytest.mark.parametrize("element", [("Lagrange", 1), ("Lagrange", 2), ("DG", 0)])
@pytest.mark.parametrize("size", [1e-6, 1e7])
def test_an_image_onto_a_space(element, size):
    box = mesh.create_rectangle(MPI.COMM_SELF, [[size, 0], [3 * size, size]], [5, 4])
    W = fem.functionspace(box, element)
    x, y, _ = W.tabulate_dof_coordinates().T / size
    ramps = np.dstack([*np.meshgrid(np.linspace(0, 1, 9), np.linspace(1, 0, 7)), np.ones((7, 9))])
    assert as_function(ramps[..., 0], W).function_space is W
    expected = np.column_stack([(x - 1) / 2, y, 0 * x + 1]).ravel()
    np.testing.assert_allclose(as_function(ramps, W).x.array, expected, atol=1e-9)
    with pytest.raises(InputError, match="2 components"):
        as_function(ramps, fem.functionspace(box, (*element, (2,))))
