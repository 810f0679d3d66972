"""Replacing the parts of a method, and reading what a step did."""

from mpi4py import MPI  # noqa: F401

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem
from reference.dolfinx_solve import linear_problem
from spaces import distance, example, function
from ufl import dx, grad, inner

from fem_inpaint import InputError
from fem_inpaint.fem import (
    Inpainting,
    denoise_function,
    encode_function,
    inpaint_function,
    iterate,
    mask_bc,
)

F = example("triangle", 2)
V, DIRECT = F.function_space, {"ksp_type": "preonly", "pc_type": "lu"}
X = V.tabulate_dof_coordinates().T


def integral(integrand):
    return fem.assemble_scalar(fem.form(integrand * dx))


def seen_by_select(f, criterion):
    """The criterion of the second step, and the u that it was taken from."""
    seen = []
    steps = iterate(f, "l2-inc-t", criterion=criterion, select=lambda g, *_: seen.append(g) or [0])
    u = next(steps).u
    next(steps)
    return seen[1].x.array, u


@pytest.mark.parametrize("method", ["l2-inc-t", "l2-inc-t-e", "l2-dec-t", "l2-dec-h"])
def test_a_run_goes_on_from_any_of_its_steps(method):
    options = {"density": 0.3, "batch": 12, "alpha": 0.003}
    whole = list(iterate(F, method, **options))
    rest = list(iterate(F, method, mask=whole[1].mask, u0=whole[1].u, **options))
    assert len(rest) == len(whole) - 2
    assert distance(rest[-1].mask, whole[-1].mask) == 0
    assert distance(rest[-1].u, whole[-1].u) < 1e-9


@pytest.mark.parametrize("method", ["h1-t", "h1-h", "lp-adj-t", "l2-inc-h", "dens", "spar"])
def test_a_first_mask_is_kept_or_thinned(method):
    first = X[0] < (0.5 if method == "spar" else 0.1)
    last = encode_function(F, method, density=0.2, mask=first).mask.x.array == 1
    assert last.sum() == round(0.2 * len(last))
    assert not (last & ~first if method == "spar" else first & ~last).any()


@pytest.mark.parametrize(
    "criterion",
    [
        lambda u, f: u - f,
        lambda u, f: f.x.array - u.x.array,
        lambda u, f: ufl.as_vector([0, f - u]),
    ],
)
def test_a_continuous_criterion_is_taken_at_the_nodes(criterion):
    g, u = seen_by_select(F, criterion)
    np.testing.assert_allclose(g, abs(u.x.array - F.x.array), atol=1e-14)


def test_a_criterion_may_be_one_component():
    f = function(fem.functionspace(V.mesh, ("Lagrange", 2, (2,))))
    g, u = seen_by_select(f, lambda u, f: u.sub(1))
    np.testing.assert_allclose(g, abs(u.x.array[1::2]), atol=1e-14)


def test_a_criterion_that_jumps_is_averaged_over_the_cells_at_a_node():
    cellwise = function(fem.functionspace(V.mesh, ("DG", 0)), lambda x: x[0] - 2 * x[1])
    cells = V.dofmap.list
    sums = np.bincount(cells.ravel(), abs(cellwise.x.array).repeat(cells.shape[1]))
    np.testing.assert_allclose(seen_by_select(F, cellwise)[0], sums / np.bincount(cells.ravel()))
    ramp = function(V, lambda x: 3 * x[0] - 4 * x[1])
    np.testing.assert_allclose(seen_by_select(ramp, lambda u, f: grad(f))[0], 5)


def test_a_rule_of_ones_own_chooses_among_the_candidates():
    def leftmost(g, count, among):
        assert g.function_space is among.function_space is V
        return np.argsort(np.where(among.x.array == 1, X[0] + X[1] / 99, np.inf))[:count]

    chosen = encode_function(F, "l2-inc-t", select=leftmost, batch=5).mask.x.array == 1
    assert chosen.sum() == round(0.1 * len(chosen))
    assert X[0, chosen].max() <= X[0, ~chosen].min()


def test_a_step_reports_its_solve_and_the_energy_that_it_minimises():
    before, alpha = function(V), fem.Constant(V.mesh, 0.01)
    for step in iterate(F, "l2-inc-t", u0=before, alpha=0.01, batch=8, mass="consistent"):
        u = step.u
        energy = integral((u - before) ** 2 + alpha * inner(grad(u), grad(u))) / 2
        assert step.energy == pytest.approx(energy)
        assert step.iterations == step.ksp.getIterationNumber() > 3
        before = u
    assert len(step) == 3
    step = next(iterate(F, "dens"))
    assert step.energy == pytest.approx(integral(inner(grad(step.u), grad(step.u))) / 2, abs=1e-12)
    step = next(iterate(F, "h1-t"))
    assert (step.iterations, step.energy, step.ksp) == (0, None, None)


def test_an_inpainting_is_still_a_named_pair():
    result = encode_function(F, "h1-h", operator="biharmonic")
    assert result._replace(u=F).equation == result.equation
    assert result._replace(u=F)._asdict().keys() == {"u", "mask"} == set(Inpainting._fields)


def test_insta_decodes_with_the_laplacian_if_asked_to():
    u, mask = encode_function(F, "l2-insta-t", steps=3, operator="laplace")
    assert distance(u, inpaint_function(F, mask)) < 1e-12


@pytest.mark.parametrize("shape", [None, (2,)])
def test_mask_bc_holds_f_in_its_own_space_and_in_a_mixed_one(shape):
    f, known = function(fem.functionspace(V.mesh, ("Lagrange", 2, shape))), X[0] * X[1] > 0.4
    expected, P1 = inpaint_function(f, known), basix.ufl.element("P", "triangle", 1)
    mixed = fem.functionspace(V.mesh, basix.ufl.mixed_element([P1, f.ufl_element()]))
    zero = fem.Function(f.function_space)

    u, v = ufl.TrialFunction(f.function_space), ufl.TestFunction(f.function_space)
    a, L = inner(grad(u), grad(v)) * dx, inner(zero, v) * dx
    assert distance(linear_problem(a, L, [mask_bc(known, f)], DIRECT).solve(), expected) < 1e-9

    (p, u), (q, v) = ufl.TrialFunctions(mixed), ufl.TestFunctions(mixed)
    a, L = (inner(grad(u), grad(v)) + p * q) * dx, inner(zero, v) * dx
    solution = linear_problem(a, L, [mask_bc(known, f, mixed.sub(1))], DIRECT).solve()
    zero.interpolate(solution.sub(1))
    assert distance(zero, expected) < 1e-9
    with pytest.raises(InputError, match="element of f"):
        mask_bc(known, f, mixed.sub(0))


def test_a_mask_may_be_a_ufl_condition_or_flags_of_any_height():
    expected = mask_bc(X[0] < 0.3, F).dof_indices()[0]
    for mask in ufl.SpatialCoordinate(V.mesh)[0] < 0.3, np.uint8(255) * (X[0] < 0.3):
        np.testing.assert_array_equal(mask_bc(mask, F).dof_indices()[0], expected)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"operator": "eed"}, "only decodes"),
        ({"criterion": 3}, "criterion must be a function"),
        ({"criterion": lambda u, f: None}, "must be a Function"),
        ({"criterion": lambda u, f: u * dx}, "must be a Function"),
        ({"criterion": lambda u, f: np.ones(5)}, "laid out"),
        ({"criterion": lambda u, f: u * ufl.TestFunction(V)}, "test function"),
        ({"criterion": lambda u, f: example("triangle")}, "another mesh"),
        ({"criterion": lambda u, f: np.nan * u.x.array}, "not finite"),
        ({"criterion": lambda u: u}, "criterion must be a function"),
        ({"criterion": lambda u, f: ufl.jump(grad(u))}, "on facets"),
        ({"alpha": fem.Constant(V.mesh, 0.1)}, "must be a number"),
        ({"mask": lambda x, y: x < y}, "mask must be"),
        ({"select": "lloyd"}, "select must be a function"),
        ({"select": lambda g, count, among: None}, "mask must be"),
        ({"mask": X[0] < 0.5}, "only adds"),
        ({"mask": np.array([0, 1, 1, 0])}, "one flag for each node"),
        ({"method": "l2-dec-t", "mask": [3]}, "only removes"),
        ({"method": "l2-insta-t", "mask": [3]}, "anew"),
        ({"method": "spar", "select": lambda *_: []}, "does not select"),
        ({"nodata": 0}, "nodata is an option for images"),
        ({"u0": F.x.array}, "u0 must be a DOLFINx Function"),
        ({"u0": function(fem.functionspace(V.mesh, ("Lagrange", 1)))}, "another element"),
        ({"u0": function(V, lambda x: np.nan * x[0])}, "u0 has values that are NaN"),
    ],
)
def test_what_cannot_be_used_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        next(iterate(F, **{"method": "l2-inc-t", **options}))


def test_no_option_is_silently_ignored():
    with pytest.raises(InputError, match="does not choose a mask"):
        denoise_function(F, mask=[0])
    with pytest.raises(InputError, match="empty"):
        encode_function(F, "h1-t", select=lambda *_: [])
