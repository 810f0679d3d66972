"""The refined method. Run as a script, this file checks it on any number of ranks."""

from functools import cache

from mpi4py import MPI

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from processes import run_python
from sample_pictures import photograph

import fem_inpaint
from fem_inpaint.core.operators.tonal import optimal_values
from fem_inpaint.core.selection.criteria import magnitude
from fem_inpaint.core.selection.halftone import Halftone
from fem_inpaint.fem import Laplace, PixelSpace
from fem_inpaint.io.image.metrics import l2_error, mse
from fem_inpaint.pictures.refined.laplace import SCHEDULES, LaplaceSearch
from fem_inpaint.pictures.refined.least_squares import TonalSolver
from fem_inpaint.pictures.refined.local_plate import PlateBuffers, gains, green, periodic_green
from fem_inpaint.pictures.refined.moves import list_sites, own_nodes, relocate

pixel_space = cache(PixelSpace)

CASES = {
    "one pixel": (np.full((1, 1), 0.4), 1),
    "one row": (photograph(1, 90) / 255, 9),
    "one column": (photograph(90, 1) / 255, 9),
    "one point": (photograph(2, 2, colour=True) / 255, 1),
    "all but one": (photograph(2, 2) / 255, 3),
    "constant": (np.full((24, 37), 0.3), 40),
    "four channels": (np.dstack([photograph(colour=True), photograph()[::-1]]) / 255, 60),
}


ROOM = 32


def last_state(space, f, count, seed=0):
    *_, state = LaplaceSearch(space, f, count, "fast", seed).states()
    return state


def squared_error(space, u, f):
    return space.nodes.sum(((u - f) ** 2).sum())


def least_error(space, mask, f):
    return squared_error(space, TonalSolver(space, f).solve(mask), f)


def check_case(image, count):
    space = pixel_space(image.shape[:2])
    f = space.from_pixels(image)
    search = LaplaceSearch(space, f, count, "fast", seed=0)
    states = list(search.states())
    _, u, mask = states[-1]
    assert [state.n for state in states] == list(range(1, len(states) + 1))
    assert len(states) <= len(search.rounds) + 1
    assert space.nodes.count(mask) == count
    best = optimal_values(Laplace(space), mask, f, rtol=1e-8)
    assert space.nodes.max(abs(u - best)[:, mask].max(initial=0)) < 1e-4


def dense_green(height, width, reach):
    """The inverse of (L + 1/reach²)², with L the five-point Laplacian between mirrors."""
    down, across = (np.diff(np.eye(length), axis=0) for length in (height, width))
    L = np.kron(down.T @ down, np.eye(width)) + np.kron(np.eye(height), across.T @ across)
    return np.linalg.matrix_power(L + np.eye(len(L)) / reach**2, -2)


@pytest.mark.parametrize("shape", [(1, 7), (6, 1), (5, 8)])
def test_the_tabulated_green_function_is_the_inverse_matrix(shape):
    table, pixels = periodic_green(*shape, reach=3), np.array(list(np.ndindex(shape)))
    looked_up = np.empty((len(pixels), len(pixels)))
    for pixel, row in zip(pixels, looked_up, strict=True):
        green(table, *pixel, pixels, 0, True, row)
    assert looked_up == pytest.approx(dense_green(*shape, reach=3))


@given(st.integers(0, 2**32 - 1), st.integers(0, 20))
def test_gains_equal_those_of_a_dense_schur_complement(seed, pins):
    random, Phi = np.random.default_rng(seed), dense_green(5, 8, reach=3)
    order, w = random.permutation(40)[:ROOM], random.normal(size=(2, ROOM))
    Phi = Phi[order][:, order]
    cardinal = np.linalg.solve(Phi[:pins, :pins], Phi[:pins, pins:])
    compliance = np.diag(Phi[pins:, pins:] - Phi[pins:, :pins] @ cardinal)
    exact = ((w[:, pins:] - w[:, :pins] @ cardinal) ** 2).sum(axis=0) / compliance
    pixels = np.column_stack(np.divmod(order, 8))
    work = PlateBuffers.of(2, ROOM)._replace(w=w)
    gains(periodic_green(5, 8, reach=3), pixels, pins, True, work)
    assert work.gain[: ROOM - pins] == pytest.approx(exact)


def test_a_sweep_lowers_the_error_and_predicts_the_gain_of_each_node():
    space = pixel_space((24, 37))
    f, mask = space.from_pixels(photograph() / 255), space.nodes.uniform(0) < 0.08
    solver, random = TonalSolver(space, f), np.random.default_rng(0)
    tables, table_of = periodic_green(24, 37, reach=14)[None], np.zeros(mask.sum(), int)
    errors = [least_error(space, mask, f)]
    for _ in range(3):
        solver.solve(mask)
        sites = list_sites(space, mask, solver.flux(mask), solver.w, 14)
        gain = relocate(space, sites, solver.w, tables, table_of, 0.0, 3, random)
        mask = np.isin(np.arange(len(mask)), own_nodes(space, sites))
        errors.append(least_error(space, mask, f))
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < errors[0] / 2
    without = (mask & (np.arange(len(mask)) != node) for node in own_nodes(space, sites))
    loss = np.array([least_error(space, fewer, f) for fewer in without]) - errors[-1]
    assert np.median(abs(gain / loss - 1)) < 0.1


@given(st.integers(1, 10**7), st.floats(0, 1), st.sampled_from(list(SCHEDULES)))
def test_the_schedule_is_feasible_and_ends_on_the_count(total, density, effort):
    count = max(round(density * total), 1)
    size, plan = SCHEDULES[effort].rounds(total, count)
    for step in plan:
        assert 1 <= step.kept <= size + step.added <= total
        size = step.kept
    assert size == count
    assert len(plan) <= len(SCHEDULES[effort].rounds(2, 1)[1])


@pytest.mark.parametrize("case", CASES)
def test_the_mask_has_the_count_and_least_squares_values(case):
    check_case(*CASES[case])


@pytest.mark.parametrize("operator", ["laplace", "biharmonic", "eed"])
def test_a_full_mask_needs_no_search(operator):
    assert fem_inpaint.encode(photograph(2, 2), density=1, operator=operator).mask.all()


def test_the_mask_behind_an_inpainted_image_is_found_again():
    space, planted = pixel_space((24, 37)), np.zeros((24, 37), bool)
    planted[4::8, 3::7] = True
    f = Laplace(space, rtol=1e-12)(
        planted.ravel(), np.indices((24, 37)).sum(0).reshape(1, -1) % 2.0
    )
    assert np.array_equal(last_state(space, f, planted.sum()).mask, planted.ravel())


def test_it_halves_the_error_of_a_halftoned_mask_with_least_squares_values():
    space = pixel_space((48, 60))
    f = space.from_pixels(photograph(48, 60) / 255)
    halftoned = Halftone(space)(magnitude(space.laplacian(f)), 200)
    assert (
        squared_error(space, last_state(space, f, 200).u, f) < least_error(space, halftoned, f) / 2
    )


def test_the_seed_decides_the_result():
    space = pixel_space((24, 37))
    f = space.from_pixels(photograph() / 255)
    first, again, other = (last_state(space, f, 90, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.u, again.u)
    assert not np.array_equal(first.mask, other.mask)


def test_trui_through_a_file(shared):
    trui = fem_inpaint.read_image(shared / "images" / "trui.png")
    data = fem_inpaint.encode(trui, "refined", density=0.04, effort="fast").to_bytes()
    assert mse(fem_inpaint.decode(data), trui) < 21


@pytest.mark.long
def test_on_two_ranks():
    run_python("-m", "mpi4py", __file__, ranks=2)


if __name__ == "__main__":
    for name in ("one row", "four channels"):
        check_case(*CASES[name])
    image, results = photograph(60, 41) / 255, []
    for comm in (MPI.COMM_SELF, MPI.COMM_WORLD, MPI.COMM_WORLD):
        space = PixelSpace(image.shape, comm)
        results.append(space.to_pixels(last_state(space, space.from_pixels(image), 200).u))
    alone, together, again = results
    assert np.array_equal(together, again)
    assert l2_error(together, image) < 1.05 * l2_error(alone, image)
