"""Least-squares values, against a dense least-squares solution."""

from functools import cache

from mpi4py import MPI  # noqa: F401

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from petsc4py import PETSc
from reference import plain
from scipy.spatial import Delaunay

from fem_inpaint import SolverError, TriangleMesh
from fem_inpaint.core.operators.heat import heat_from_zero
from fem_inpaint.core.operators.tonal import optimal_values
from fem_inpaint.fem import Laplace, MeshSpace, PixelSpace
from fem_inpaint.io.mesh.triangles import counter_clockwise
from fem_inpaint.pictures.refined.least_squares import TonalSolver

pixel_space = cache(PixelSpace)
seeds = st.integers(0, 2**32 - 1)


def problem(size, seed, channels=2):
    random = np.random.default_rng(seed)
    mask = random.random(size) < random.uniform(0, 0.4)
    mask[random.integers(size)] = True
    return mask, random.random((channels, size))


def least_squares(A, mask, f, weights=1.0):
    """The closest u to f with A u = 0 off the mask, from the decoder's dense matrix."""
    R = np.eye(len(A))[:, mask]
    R[~mask] = -np.linalg.solve(A[~mask][:, ~mask], A[~mask][:, mask])
    root = np.sqrt(weights)
    return (R @ np.linalg.lstsq((R.T * root).T, (f * root).T, rcond=None)[0]).T


@settings(max_examples=8)
@given(seeds, st.sampled_from([None, 0.5, 30.0]))
def test_values_on_pixels_are_the_least_squares_solution(seed, time):
    space, (S, M) = pixel_space((9, 13)), plain.pixel_matrices(9, 13)
    mask, f = problem(len(S), seed)
    decoder = (
        Laplace(space, rtol=1e-11) if time is None else heat_from_zero(space, time, rtol=1e-11)
    )
    exact = least_squares(S if time is None else np.diag(M) + time * S, mask, f)
    assert optimal_values(decoder, mask, f, rtol=1e-9) == pytest.approx(exact * mask, abs=1e-6)


@pytest.mark.parametrize("pieces", [1, 2])
def test_values_on_a_mesh_minimise_the_weighted_error(pieces):
    """The second piece holds no node of the mask, and takes the mean of the values."""
    points = np.random.default_rng(0).random((60, 2)) ** 2 * 10
    cells = counter_clockwise(points, Delaunay(points).simplices)
    points = np.vstack([points + 20 * piece for piece in range(pieces)])
    space = MeshSpace(TriangleMesh(points, np.vstack([cells + 60 * k for k in range(pieces)])))
    mask, f = problem(len(points), seed=1)
    mask[60:] = False
    laplace, root = Laplace(space), np.sqrt(space.weights)
    R = laplace(mask, np.eye(len(points))[mask])
    exact = np.linalg.lstsq((R * root).T, (f * root).T, rcond=None)[0].T
    assert optimal_values(laplace, mask, f, rtol=1e-10)[:, mask] == pytest.approx(exact, abs=1e-6)


def test_too_few_iterations_are_reported(monkeypatch):
    monkeypatch.setattr("fem_inpaint.core.operators.tonal._MOST_ITERATIONS", 1)
    with pytest.raises(SolverError, match="tonal_ksp_max_it"):
        optimal_values(Laplace(pixel_space((9, 13))), *problem(9 * 13, seed=1))


@settings(max_examples=8)
@given(seeds, st.sampled_from([(9, 13), (21, 26), (2, 230), (151, 3)]))
def test_the_biharmonic_solve_gives_the_same_inpainting(seed, shape):
    S, _ = plain.pixel_matrices(*shape)
    mask, f = problem(len(S), seed)
    solver = TonalSolver(pixel_space(shape), f)
    assert solver.solve(mask) == pytest.approx(least_squares(S, mask, f), abs=1e-6)


@pytest.mark.parametrize("side", [48, 191])
def test_multigrid_needs_few_iterations_on_any_size_and_across_a_gap(side):
    space = PixelSpace((side, side), assembly="tiled")
    mask = (space.nodes.uniform(0) < 0.05) & (space.coordinates[:, 0] < side / 2)
    solver = TonalSolver(space, space.nodes.uniform(1), rtol=1e-4)
    solver.solve(mask)
    assert solver.ksp.getIterationNumber() <= 14


@pytest.mark.parametrize(("option", "value"), [("pc_type", "lu"), ("ksp_type", "gmres")])
def test_the_biharmonic_solver_takes_petsc_options(option, value):
    space, options = pixel_space((21, 26)), PETSc.Options("biharmonic_")
    mask, f = problem(space.nodes.size, seed=1)
    options[option] = value
    try:
        solver = TonalSolver(space, f)
    finally:
        del options[option]
    assert value in (solver.ksp.getType(), solver.ksp.getPC().getType())
    assert solver.solve(mask) == pytest.approx(TonalSolver(space, f).solve(mask), abs=1e-5)
