"""Stencils and their multigrid, against PETSc's matrices from full assembly."""

from functools import cache

from mpi4py import MPI  # noqa: F401

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem_inpaint.core.solve.dirichlet import ELIMINATED
from fem_inpaint.fem import HeatStep, Laplace, PixelSpace
from fem_inpaint.grid.pixels import multigrid
from fem_inpaint.grid.pixels.coarsening import Transfer, galerkin, interpolate, restrict
from fem_inpaint.grid.pixels.rows import Strip
from fem_inpaint.grid.pixels.stencil import Stencil
from fem_inpaint.pictures.refined.least_squares import TonalSolver
from fem_inpaint.runtime.errors import InputError, SolverError
from fem_inpaint.runtime.progress import silent

SHAPES = [(1, 9), (8, 1), (2, 2), (4, 7), (5, 6), (12, 9), (11, 16)]
space_of = cache(PixelSpace)


def dense(matrix):
    shape = matrix.getSize()
    return matrix.getValues(*(np.arange(n, dtype=np.int32) for n in shape), np.empty(shape))


def squared(space):
    return space.stiffness.matMult(space.stiffness)


@given(st.sampled_from(SHAPES), st.booleans(), st.integers(0, 2**32))
def test_products_and_coarse_operators_equal_those_of_dense_matrices(shape, fourth_order, seed):
    build = squared if fourth_order else lambda space: space.consistent_mass
    space, random = space_of(shape), np.random.default_rng(seed)
    nodes, A = space.nodes, space.stencil(build)
    exact, u = dense(build(space_of(shape, assembly="full"))), random.random(nodes.size)
    np.testing.assert_allclose(nodes.multiply(nodes.shell(A), u), exact @ u, atol=1e-13)

    subdivide = multigrid.linear if A.reach == 1 else multigrid.quadratic
    P, coarse = dense(multigrid.interpolations(nodes, subdivide)[-1]), nodes.coarser()
    transfer, free = Transfer.of(subdivide, shape, nodes.rows), Strip(nodes, shape[1], dtype=bool)
    free.own[:] = random.random(nodes.size) < 0.7
    table = Strip(coarse, *A.weights.table.shape[1:3], coarse.shape[1]).padded
    galerkin(transfer, A.weights, free.flat, table, np.empty(A.weights.table.shape[1:]))
    left = np.diag(ELIMINATED * exact.diagonal() * ~free.own)
    np.testing.assert_allclose(
        dense(Stencil(coarse, table, np.arange(len(table))).assembled()),
        P.T @ (exact * np.outer(free.own, free.own) + left) @ P,
        atol=1e-13,
    )

    x, y = Strip(nodes, shape[1]), Strip(coarse, coarse.shape[1])
    x.own[:] = u
    restrict(transfer, x.flat, y.own, shape[1])
    interpolate(transfer, y.flat, free.flat, x.flat, shape[1])
    np.testing.assert_allclose(x.own, u + free.own * (P @ P.T @ u), atol=1e-13)


@pytest.mark.parametrize("shape", [(87, 102), (3, 2200), (2201, 2)])
def test_tiled_and_full_assembly_give_the_same_solutions(shape):
    f, draw = np.random.default_rng(0).random((2, shape[0] * shape[1]))
    mask, results = draw < 0.04, []
    for space in (PixelSpace(shape), PixelSpace(shape, assembly="full")):
        steps = [HeatStep(space, alpha)(f, mask, 1 - f) for alpha in (0.1, 20, 500)]
        results.append(
            [*steps, Laplace(space)(mask, f), TonalSolver(space, f, rtol=1e-9).solve(mask)]
        )
    np.testing.assert_allclose(*results, atol=1e-6)


@pytest.mark.parametrize("density", [0.0002, 0.01, 0.05, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_a_solve_that_stops_early_keeps_its_tolerance(density, seed):
    random, space = np.random.default_rng(seed), space_of((131, 170))
    mask = random.random(space.nodes.size) < density
    mask[random.integers(8000) :][:12000] = False  # A gap across the image.
    mask[[0, -1]] = True
    values = random.integers(2, size=(3, space.nodes.size)) * 1.0
    values[:, [0, -1]] = 0, 1
    exact, laplace, iterations = Laplace(space, solver="direct")(mask, values), Laplace(space), []
    for tolerance, most in ((0, 1e-6), (1 / 255, 1 / 255)):
        assert abs(laplace.fill_in(mask, values.copy(), silent, tolerance) - exact).max() < most
        iterations.append(laplace.system.solver.iterations)
    assert iterations[1] < 0.7 * iterations[0]


@pytest.mark.parametrize("layout", [np.asfortranarray, np.float32])
def test_values_are_filled_in_whatever_their_layout(layout):
    random, laplace = np.random.default_rng(0), Laplace(space_of((12, 9)))
    mask, values = random.random(108) < 0.2, random.random((3, 108))
    filled = laplace.fill_in(mask, layout(np.where(mask, values, np.nan)), silent)
    np.testing.assert_allclose(filled, laplace(mask, values), atol=1e-6)


def test_a_solve_that_met_nan_does_not_spoil_the_next():
    random, laplace = np.random.default_rng(0), Laplace(space_of((131, 170)))
    mask, values = random.random(131 * 170) < 0.02, random.random(131 * 170)
    before = laplace(mask, values)
    with pytest.raises(SolverError, match="NaN"):
        laplace(mask, np.where(values < 0.1, np.nan, values))
    assert np.array_equal(laplace(mask, values), before)


def test_wrong_arguments_are_named():
    with pytest.raises(InputError, match="at least one pixel"):
        PixelSpace((0, 3))
    with pytest.raises(InputError, match=r"shape \(5, 7\), not \(4, 7\)"):
        space_of((4, 7)).from_pixels(np.zeros((5, 7)))
    with pytest.raises(InputError, match="solver must be one of multigrid"):
        Laplace(space_of((4, 7)), solver="lu")
