from contextlib import contextmanager
from functools import cache

from mpi4py import MPI  # noqa: F401

import numpy as np
import pytest
import ufl
from dolfinx import fem
from hypothesis import given
from hypothesis import strategies as st
from petsc4py import PETSc
from reference import plain
from reference.dolfinx_solve import linear_problem
from ufl import dx, grad, inner

from fem_inpaint import SolverError, TriangleMesh
from fem_inpaint.core.algorithms.linear_filter import gaussian
from fem_inpaint.core.operators.green import error_reductions
from fem_inpaint.core.operators.heat import heat_from_zero
from fem_inpaint.core.selection.threshold import Threshold
from fem_inpaint.fem import HeatStep, Laplace, MeshSpace, PixelSpace
from fem_inpaint.io.mesh.pixels import pixel_triangles

pixel_space = cache(PixelSpace)
shapes = st.sampled_from([(1, 1), (1, 9), (2, 2), (7, 2), (13, 22), (31, 18)])
alphas = st.sampled_from([0.01, 0.3, 5.0, 400.0])
seeds = st.integers(0, 2**32)


def random_problem(space, seed=0, density=0.1):
    random = np.random.default_rng(seed)
    u, f, draw = random.random((3, space.nodes.size))
    return u, f, draw < density


def jittered_mesh(shape):
    mesh = pixel_triangles(shape)
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, mesh.points.shape)
    return TriangleMesh(mesh.points + jitter, mesh.triangles)


@contextmanager
def petsc_options(**options):
    database = PETSc.Options()
    for key, value in options.items():
        database[key] = value
    try:
        yield
    finally:
        for key in options:
            del database[key]


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
@pytest.mark.parametrize("alpha", [0.05, 2.0, 300.0])
@pytest.mark.parametrize("on_pixels", [True, False])
def test_the_heat_step_equals_a_plain_dolfinx_solve(on_pixels, alpha, mass):
    shape = (21, 34)
    space = (
        PixelSpace(shape, mass=mass) if on_pixels else MeshSpace(jittered_mesh(shape), mass=mass)
    )
    before, f, mask = random_problem(space)

    u, v = ufl.TrialFunction(space.V), ufl.TestFunction(space.V)
    vertex_rule = {"quadrature_rule": "vertex", "quadrature_degree": 1}
    dm = ufl.dx(metadata=vertex_rule) if mass == "lumped" else ufl.dx
    a = u * v * dm + fem.Constant(space.mesh, alpha) * ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx
    dofs = np.flatnonzero(space.function(mask).x.array).astype(np.int32)
    bcs = [fem.dirichletbc(space.function(f), dofs)]
    direct = {"ksp_type": "preonly", "pc_type": "lu"}
    expected = linear_problem(a, space.function(before) * v * dm, bcs, direct).solve()

    result = HeatStep(space, alpha)(before, mask, f)
    np.testing.assert_allclose(space.function(result).x.array, expected.x.array, atol=2e-7)


@given(shapes, alphas, seeds, st.sampled_from([0, 0.05, 0.5, 1]))
def test_the_heat_step_keeps_the_maximum_principle_and_the_mask(shape, alpha, seed, density):
    space = pixel_space(shape)
    before, f, mask = random_problem(space, seed, density)
    before, f = np.round(before), np.round(f)  # The sharpest data.
    after = HeatStep(space, alpha)(before, mask, f)
    assert -1e-7 <= after.min() <= after.max() <= 1 + 1e-7
    np.testing.assert_array_equal(after[mask], f[mask])


@given(shapes, alphas, seeds)
def test_the_heat_step_conserves_the_mean_with_an_empty_mask(shape, alpha, seed):
    space = pixel_space(shape)
    before, f, _ = random_problem(space, seed)
    after = HeatStep(space, alpha)(before, space.empty_mask(), f)
    assert space.areas @ after == pytest.approx(space.areas @ before, rel=1e-7)


@pytest.mark.parametrize("alpha", [0.3, 300.0])
def test_one_solver_serves_changing_masks_and_several_channels(alpha):
    space, (S, M) = pixel_space((19, 26)), plain.pixel_matrices(19, 26)
    heat, laplace, cold = HeatStep(space, alpha), Laplace(space), heat_from_zero(space, alpha)
    jacobi, A = Laplace(space, rtol=1e-10, solver="jacobi"), np.diag(M) + alpha * S
    for seed, density in enumerate([0.5, 0.01, 0.2]):
        u, f, mask = random_problem(space, seed, density)
        both = np.array([u, f])
        for result, matrix, b in [
            (heat(both, mask, both[::-1]), A, M * both),
            (laplace(mask, both[::-1]), S, 0 * both),
            (jacobi(mask, both[::-1]), S, 0 * both),
            (cold(mask, both[::-1]), A, 0 * both),
        ]:
            expected = [plain.constrained(matrix, b[c], mask, both[1 - c]) for c in (0, 1)]
            np.testing.assert_allclose(result, expected, atol=2e-7)


@pytest.mark.parametrize("clustered", [False, True])
def test_multigrid_iterations_do_not_grow_with_the_image(clustered):
    iterations = []
    for side in (64, 512):
        space = PixelSpace((side, side + 3), assembly="tiled")
        x, y = space.coordinates.T / side
        score = -abs(np.hypot(x - 0.4, y - 0.5) - 0.2) if clustered else space.nodes.uniform(0)
        laplace = Laplace(space)
        laplace(Threshold(space)(score, space.nodes.total // 20), np.sin(9 * x) * y)
        iterations.append(laplace.system.solver.ksp.getIterationNumber())
    assert iterations[1] <= iterations[0] + 2 <= 14


def test_algebraic_multigrid_reproduces_a_linear_function_on_a_large_mesh():
    space = MeshSpace(jittered_mesh((150, 140)))
    border = np.pad(np.zeros((148, 138), bool), 1, constant_values=True).ravel()
    f, laplace = space.coordinates @ [0.003, 0.002], Laplace(space)
    np.testing.assert_allclose(laplace(border, f), f, atol=1e-6)
    assert laplace.system.solver.ksp.getPC().getType() in ("gamg", "hypre")


def two_pieces():
    piece = jittered_mesh((4, 5))
    points = np.vstack([piece.points + np.array([0, 10]), piece.points])
    return MeshSpace(TriangleMesh(points, np.vstack([piece.triangles, piece.triangles + 20])))


def test_a_piece_of_mesh_without_known_nodes_gets_the_mean_known_value():
    space = two_pieces()
    u = Laplace(space)(np.arange(40) == 7, np.full(40, 0.3))
    np.testing.assert_allclose(u, 0.3)


@pytest.mark.parametrize("density", [0, 0.1])
def test_one_factorisation_scores_100_candidates_like_100_solves(density):
    space, (S, _) = pixel_space((14, 19)), plain.pixel_matrices(14, 19)
    draw, f, mask = random_problem(space, density=density)
    f = np.array([f, f[::-1]])
    candidates, laplace = plain.top(draw, 100, among=~mask), Laplace(space, solver="direct")
    u = laplace(mask, f)
    expected = []
    for node in np.flatnonzero(candidates):
        larger = mask | (np.arange(len(mask)) == node)
        new = [plain.constrained(S, 0 * channel, larger, channel) for channel in f]
        expected.append(np.sum((u - f) ** 2) - np.sum((new - f) ** 2))
    reductions = error_reductions(laplace, mask, u, f, candidates)
    np.testing.assert_allclose(reductions[candidates], expected, atol=1e-8)


def test_the_linear_filter_damps_a_cosine_like_a_gaussian():
    space, k, eta = pixel_space((20, 65)), 4 * np.pi / 64, 2.5
    wave = np.cos(k * space.coordinates[:, 0])
    error = gaussian(space, wave, eta) - np.exp(-((k * eta) ** 2) / 2) * wave
    assert abs(error[9 * 65 : 11 * 65]).max() < 5e-4  # Away from the corners' uneven masses.


@pytest.mark.parametrize(
    ("options", "heat_pc", "laplace_pc"),
    [
        ({}, "none", "python"),
        ({"pc_type": "lu", "ksp_type": "preonly"}, "lu", "lu"),
        ({"heat_pc_type": "icc"}, "icc", "python"),
        ({"laplace_pc_type": "gamg", "ksp_type": "gmres"}, "jacobi", "gamg"),
        ({"mg_levels_ksp_type": "chebyshev", "mg_levels_pc_type": "jacobi"}, "none", "mg"),
        ({"pc_type": "mg"}, "mg", "mg"),
    ],
)
def test_petsc_options_choose_the_solver_and_none_is_left_behind(options, heat_pc, laplace_pc):
    space = pixel_space((31, 18))
    u, f, mask = random_problem(space)
    expected, before = (
        (HeatStep(space, 0.3)(u, mask, f), Laplace(space)(mask, f)),
        PETSc.Options().getAll(),
    )
    with petsc_options(**options):
        heat, laplace = HeatStep(space, 0.3), Laplace(space)
        np.testing.assert_allclose((heat(u, mask, f), laplace(mask, f)), expected, atol=1e-6)
    assert [x.system.solver.ksp.getPC().getType() for x in (heat, laplace)] == [heat_pc, laplace_pc]
    assert PETSc.Options().getAll() == before


@pytest.mark.parametrize("options", [{}, {"pc_type": "jacobi"}, {"pc_type": "ilu"}])
def test_one_application_of_an_inexact_preconditioner_is_no_solution(options):
    space = pixel_space((31, 18))
    _, f, mask = random_problem(space)
    with petsc_options(ksp_type="preonly", **options), pytest.raises(SolverError, match="residual"):
        Laplace(space)(mask, f)


@pytest.mark.parametrize("on_pixels", [True, False])
def test_values_off_the_mask_play_no_part(on_pixels):
    space = pixel_space((13, 22)) if on_pixels else MeshSpace(jittered_mesh((13, 22)))
    u, f, mask = random_problem(space)
    heat, laplace, cold = HeatStep(space, 0.3), Laplace(space), heat_from_zero(space, 300.0)
    for solve in (lambda g: heat(u, mask, g), lambda g: laplace(mask, g), lambda g: cold(mask, g)):
        for junk in (np.nan, np.inf, 1e300):
            np.testing.assert_array_equal(solve(np.where(mask, f, junk)), solve(f))


def test_a_solve_that_does_not_converge_says_what_to_do():
    space = pixel_space((31, 18))
    u, f, mask = random_problem(space)
    with petsc_options(heat_ksp_max_it=1), pytest.raises(SolverError, match="-heat_ksp_max_it"):
        HeatStep(space, 3.0)(u, mask, f)
    with petsc_options(ksp_max_it=1), pytest.raises(SolverError, match=r"laplace.*not converge"):
        Laplace(space)(mask, f)


def test_greens_functions_serve_a_diffusion_that_is_not_symmetric(monkeypatch):
    def with_drift(u, v):
        return (inner(grad(u), grad(v)) + u.dx(0) * v) * dx

    monkeypatch.setattr("fem_inpaint.core.space.weak_forms.diffusion", with_drift)
    space = MeshSpace(jittered_mesh((4, 5)))
    _, f, mask = random_problem(space, density=0.3)
    laplace = Laplace(space, solver="direct")

    def error(mask):
        return space.weights @ (laplace(mask, f) - f) ** 2

    expected = [error(mask) - error(mask | unit) for unit in np.eye(len(f), dtype=bool)[~mask]]
    assert not space.diffusion.symmetric
    reductions = error_reductions(laplace, mask, laplace(mask, f), f, ~mask)
    np.testing.assert_allclose(reductions[~mask], expected, atol=1e-8)
