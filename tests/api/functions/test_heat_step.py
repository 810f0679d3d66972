"""What `HeatStep`, `Laplace` and the spaces take as arguments."""

from functools import partial

from mpi4py import MPI  # noqa: F401

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from spaces import distance, example, function
from ufl import dx, grad, inner

from fem_inpaint import InputError
from fem_inpaint.fem import HeatStep, Laplace, MeshSpace, PixelSpace, inpaint_function, iterate

ARRAYS_ONLY = ("function", "mass", "flux", "mean", "project")
F = example("triangle")
V = F.function_space
SPACE = MeshSpace(V.mesh)
FIELD, KNOWN = SPACE.field(F), SPACE.coordinates[:, 0] < 0.3


def test_functions_give_a_function_in_their_space():
    heat, before = HeatStep(SPACE, 0.01), function(V)
    u = heat(before, lambda x: x[0] < 0.3, values=F)
    assert u.function_space is SPACE.laplacian(F).function_space is V
    np.testing.assert_array_equal(SPACE.field(u), heat(SPACE.field(before), KNOWN, FIELD))
    level = HeatStep(V, 0.01)(F, KNOWN, fem.Constant(V.mesh, 2.0))
    np.testing.assert_array_equal(level.x.array, heat(FIELD[0], KNOWN, 2))
    assert heat.energy(u, before) == heat.energy(SPACE.field(u), SPACE.field(before))
    assert distance(Laplace(SPACE)(SPACE.function(KNOWN), F), inpaint_function(F, KNOWN)) == 0


@pytest.mark.parametrize("space", [SPACE, PixelSpace((9, 11))])
@pytest.mark.parametrize("dtype", [int, np.uint8, float])
def test_a_mask_of_zeros_and_ones_is_one_of_flags(space, dtype):
    u, f, draw = np.random.default_rng(0).random((3, space.nodes.size))
    for solve in (
        lambda mask: HeatStep(space, 0.1)(u, mask, f),
        lambda mask: Laplace(space)(mask, f),
    ):
        # With conda-forge's libraries, two equal solves may differ in the last bit.
        np.testing.assert_allclose(solve((draw < 0.2).astype(dtype)), solve(draw < 0.2), 1e-13)


def test_other_arguments_are_refused():
    heat, pixels = HeatStep(SPACE, 0.01), PixelSpace((3, 3))
    for call in [
        lambda: heat(F - F, KNOWN, F),
        lambda: heat(FIELD[:, 1:], KNOWN, FIELD),
        lambda: heat(FIELD, KNOWN[1:], FIELD),
        lambda: heat(FIELD.repeat(2, 0), KNOWN, FIELD.repeat(3, 0)),
        lambda: heat(FIELD, None, FIELD),
        lambda: Laplace(pixels)([2, 5], np.ones(9)),
        *(partial(getattr(SPACE, name), F) for name in ARRAYS_ONLY),
        lambda: HeatStep(SPACE, F),
        lambda: HeatStep(SPACE, 0.01, "eed"),
        lambda: MeshSpace(V, degree=2),
    ]:
        with pytest.raises(InputError):
            call()


def test_a_step_follows_its_alpha_and_the_coefficients_of_its_form():
    alpha, c, k = fem.Constant(V.mesh, 0.01), fem.Constant(V.mesh, 1.0), fem.Function(V)
    k.x.array[:] = 1
    plain, constant = HeatStep(SPACE, 0.01), HeatStep(SPACE, alpha)
    custom = HeatStep(SPACE, 0.01, lambda u, v: c * k * inner(grad(u), grad(v)) * dx)
    for factor in 1, 2, 6:
        plain.alpha = alpha.value = 0.01 * factor
        c.value, k.x.array[:] = min(factor, 2), max(factor / 2, 1)
        expected = HeatStep(SPACE, 0.01 * factor)(FIELD, KNOWN, FIELD)
        for heat in plain, constant, custom:
            np.testing.assert_allclose(heat(FIELD, KNOWN, FIELD), expected, atol=1e-7)
    plain.alpha = -1
    with pytest.raises(InputError, match="alpha"):
        plain(FIELD, KNOWN, FIELD)


def test_a_run_follows_a_constant_in_its_step_and_its_criterion():
    c, options = fem.Constant(V.mesh, 1.0), {"batch": 3}
    form = lambda u, v: c * inner(grad(u), grad(v)) * dx  # noqa: E731
    steps = iterate(F, "l2-inc-t", alpha=0.001, operator=form, **options)
    first = next(steps)
    c.value = 20.0
    expected = next(iterate(F, "l2-inc-t", alpha=0.02, mask=first.mask, u0=first.u, **options))
    second = next(steps)
    assert distance(second.u, expected.u) < 1e-7
    assert second.energy == pytest.approx(expected.energy)


def test_a_form_may_integrate_over_tagged_cells():
    cells = np.arange(V.mesh.topology.index_map(2).size_local, dtype=np.int32)
    tagged = dx(subdomain_data=mesh.meshtags(V.mesh, 2, cells, cells % 2))
    heat = HeatStep(SPACE, 0.01, lambda u, v: inner(grad(u), grad(v)) * (tagged(0) + tagged(1)))
    expected = HeatStep(SPACE, 0.01)(FIELD, KNOWN, FIELD)
    np.testing.assert_allclose(heat(FIELD, KNOWN, FIELD), expected, atol=1e-7)


def test_a_form_on_pixels_may_depend_on_position():
    def moment(V):
        return ufl.SpatialCoordinate(V.mesh)[0] * ufl.TrialFunction(V) * ufl.TestFunction(V) * dx

    assert PixelSpace((9, 21)).assemble(moment).getRowSum().sum() == pytest.approx(8 * 20**2 / 2)
