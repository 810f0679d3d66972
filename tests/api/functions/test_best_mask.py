"""`refined` and `random` on Functions, `count=`, and the best values on a user's own mask."""

from itertools import combinations

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import run_python
from sample_volumes import blobs
from spaces import KINDS, distance, example, from_arrays, front, function, grid, mesh_of_kind

import fem_inpaint
from fem_inpaint import InputError, fem
from fem_inpaint.core.operators import thin_plate
from fem_inpaint.grid.tiling import dense


def p1(mesh, f=front):
    return function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)), f)


def error(u, f):
    space = fem.MeshSpace(f.function_space)
    return np.sqrt(np.nansum(space.areas * (space.field(u) - space.field(f)) ** 2))


def nodes_of(mask):
    return mask.x.array > 0


def closest(space, mask, f):
    """The least-squares inpainting and its squared error, from the dense decoder."""
    S, root = dense(space.stiffness), np.sqrt(space.weights) * np.isfinite(f)
    R = np.eye(len(f))[:, mask]
    R[~mask] = -np.linalg.solve(S[np.ix_(~mask, ~mask)], S[np.ix_(~mask, mask)])
    u = R @ np.linalg.lstsq(root[:, None] * R, root * np.nan_to_num(f))[0]
    return u, np.sum((root * (u - np.nan_to_num(f))) ** 2)


@pytest.mark.parametrize("mixed", [False, True])
def test_the_plate_gives_the_closest_inpainting_and_the_worth_of_each_node(mixed):
    f = p1(from_arrays(*grid(6, 0.3)))
    space, values = fem.MeshSpace(f.function_space), f.x.array
    mask, plate = np.arange(36) % 5 == 0, thin_plate.ThinPlate(space, space.weights)
    plate._set_up(mixed=mixed)
    fits = [plate.fit(mask, values[None], 24, seed) for seed in range(60)]
    u, squared = closest(space, mask, values)
    np.testing.assert_allclose(fits[0].u[0], u, atol=1e-9)
    exact = [
        abs(closest(space, mask ^ (np.arange(36) == i), values)[1] - squared) for i in range(36)
    ]
    # The random part is in the denominator.
    np.testing.assert_allclose(
        1 / np.mean([1 / fit.worth for fit in fits], axis=0), exact, rtol=0.15
    )


def test_a_small_search_comes_close_to_the_best_of_all_masks():
    f = p1(from_arrays(*grid(4, 0.3)))
    space = fem.MeshSpace(f.function_space)
    masks = (np.isin(np.arange(16), chosen) for chosen in combinations(range(16), 3))
    errors = np.sort([closest(space, mask, f.x.array)[1] for mask in masks])
    found = closest(space, nodes_of(fem.encode_function(f, count=3).mask), f.x.array)[1]
    assert found <= errors[5]  # Of 560.


QUICK = [("surface", 1), ("tetrahedron", 2), ("curved", 2)]


@pytest.mark.parametrize(
    ("kind", "degree"),
    [
        pytest.param(kind, degree, marks=[] if (kind, degree) in QUICK else pytest.mark.long)
        for kind in KINDS
        for degree in (1, 2, 3)
    ],
)
def test_the_default_has_the_best_values_and_beats_a_random_mask_with_its_own(kind, degree):
    f = example(kind, degree)
    count = len(f.x.array) // 8
    u, mask = fem.encode_function(f, count=count, effort="fast")
    assert mask.x.array.sum() == count
    space = fem.MeshSpace(f.function_space)
    np.testing.assert_allclose(u.x.array, closest(space, nodes_of(mask), f.x.array)[0], atol=1e-6)
    assert error(u, f) < 0.8 * error(fem.encode_function(f, "random", count=count, tonal=True).u, f)


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from(["refined", "random"]), st.floats(0, 1))
def test_kept_nodes_stay_and_only_candidates_join(seed, method, fullness):
    f, luck = example("triangle", shape=(2,)), np.random.default_rng(seed).random((3, 90))
    gaps, kept, among = luck < [[0.2], [0.05], [0.5]]
    kept &= ~gaps
    f.x.array.reshape(-1, 2)[gaps, seed % 2] = np.nan
    count = max(kept.sum() + round(fullness * np.sum(among & ~gaps & ~kept)), 1)
    options = {"effort": "fast"} if method == "refined" else {}
    u, mask = fem.encode_function(f, method, count=count, mask=kept, among=among, **options)
    chosen = nodes_of(mask)
    assert chosen.sum() == count
    assert chosen[kept].all()
    assert not (chosen & ~kept & (gaps | ~among)).any()
    assert np.isfinite(u.x.array).all()


def test_gaps_count_in_no_error():
    f = example("triangle")
    f.x.array[f.function_space.tabulate_dof_coordinates()[:, 0] > 0.55] = np.nan
    space = fem.MeshSpace(f.function_space)
    u, mask = fem.encode_function(f, count=8)
    expected = closest(space, nodes_of(mask), f.x.array)[0]
    np.testing.assert_allclose(u.x.array, expected, atol=2e-3)
    np.testing.assert_allclose(
        fem.inpaint_function(f, mask, tonal=True).x.array, expected, atol=2e-3
    )


@pytest.mark.parametrize("operator", ["laplace", "biharmonic", "eed"])
@pytest.mark.parametrize("on_pixels", [False, True])
def test_tonal_values_lower_the_error_on_a_users_mask(operator, on_pixels):
    f = fem.as_function(blobs(1, 12, 14)[0], units=True) if on_pixels else example("triangle")
    known = np.random.default_rng(0).random(len(f.x.array)) < 0.15
    plain, tonal = (fem.inpaint_function(f, known, operator, tonal=x) for x in (False, True))
    assert error(tonal, f) < 0.9 * error(plain, f)


def pieces(islands):
    """A square with the front, and small triangles beside it, of which the first stands out."""
    points, cells = grid(9)
    corners = np.array([[0, 0], [0.1, 0], [0, 0.1]])
    small = [corners + np.array([2 + k, 0]) for k in range(islands)]
    mesh = from_arrays(
        np.vstack([points, *small]), [*cells, *np.arange(81, 81 + 3 * islands).reshape(-1, 3)]
    )
    return p1(mesh, lambda x: np.where(x[0] < 1.5, front(x), np.where(x[0] < 2.5, 50.0, 0.0)))


@pytest.mark.parametrize("count", [2, 12])
def test_a_piece_gets_a_node_if_that_pays(count):
    f = pieces(islands=20)
    u, mask = fem.encode_function(f, count=count)
    x = f.function_space.tabulate_dof_coordinates()[:, 0]
    assert mask.x.array.sum() == count
    assert mask.x.array[abs(x - 2) < 0.5].sum() == 1
    assert mask.x.array[x < 1.5].sum() >= 1
    assert error(u, f) < error(fem.encode_function(f, "random", count=count, tonal=True).u, f)


def test_no_node_stays_on_a_piece_that_gains_nothing_and_the_values_allow_for_it():
    f = pieces(islands=30)
    x = f.function_space.tabulate_dof_coordinates()[:, 0]
    f.x.array[:] = np.where(x < 1.5, np.cos(np.pi * x), 0)
    u, mask = fem.encode_function(f, count=16)
    assert mask.x.array[x > 1.5].sum() == 0
    f.x.array[x > 1.5] = 5
    u, mask = fem.encode_function(f, count=16, among=x < 1.5)
    with pytest.warns(fem_inpaint.InputWarning, match="no known node"):
        assert distance(u, fem.inpaint_function(f, mask, tonal=True)) < 1e-2


def test_a_boundary_layer_of_very_flat_cells():
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 30, 30)
    mesh.geometry.x[:, 1] = np.expm1(17 * mesh.geometry.x[:, 1]) / np.expm1(17)
    f = p1(mesh, lambda x: np.cos(5 * x[0]) * np.exp(-x[1] / 0.003) + np.sin(4 * x[1] + x[0]))
    u, mask = fem.encode_function(f, density=0.1)
    assert error(u, f) == pytest.approx(
        error(fem.inpaint_function(f, mask, tonal=True), f), rel=0.01
    )
    assert error(u, f) < 0.3 * error(fem.encode_function(f, "random", tonal=True).u, f)


def test_rounds_progress_seeds_units_and_storage():
    f, seen = example("triangle"), []
    result = fem.encode_function(f, count=9, effort="fast", progress=lambda *x: seen.append(x))
    steps = list(fem.iterate(f, "refined", count=9, effort="fast"))
    assert [step.n for step in steps] == list(range(1, len(steps) + 1))
    assert seen[: len(steps) + 1] == [("refined", n / len(steps)) for n in range(len(steps) + 1)]
    assert distance(steps[-1].mask, result.mask) == 0
    assert distance(steps[-1].u, result.u) < 1e-8
    assert distance(fem.decompress(result.to_bytes(), f.function_space), result.u) < 1e-8
    assert distance(
        next(fem.iterate(f, "refined", seed=1)).mask, next(fem.iterate(f, "refined")).mask
    )
    f.x.array[:] = 1e-9 * f.x.array + 1e-5
    assert distance(fem.encode_function(f, count=9, effort="fast").mask, result.mask) == 0


def test_a_constant_and_other_decoders():
    f = example("triangle")
    for operator in "biharmonic", lambda u, v: ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx:
        u, mask = fem.encode_function(f, operator=operator, effort="fast")
        assert distance(u, fem.inpaint_function(f, mask, operator, tonal=True)) < 1e-2
    f.x.array[:] = 3
    np.testing.assert_allclose(fem.encode_function(f, effort="fast").u.x.array, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 5, "density": 0.1}, "both set the size"),
        ({"count": 91}, "only 90 points"),
        ({"count": 2.5}, "whole number"),
        ({"count": 20, "among": lambda x: x[0] < 0.01}, "only 10 may be"),
        ({"count": 5, "mask": lambda x: x[0] < 0.01}, "only adds"),
        ({"method": "l2-inc-t", "among": lambda x: x[0] < 0.5}, "refined or random"),
    ],
)
def test_what_cannot_be_chosen_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fem.encode_function(example("triangle"), **options)


@pytest.mark.parametrize("method", ["random", "l2-inc-t", "refined", "adaptive"])
def test_count_for_pictures(method, command):
    fem_inpaint.write_image("a.png", blobs(1, 20, 24)[0].clip(0, 1))
    assert command("encode", "a.png", "a.fpi", "--method", method, "--count", 37)["points"] == 37
    assert command("info", "a.fpi")["method"] == method


def test_a_volume_gets_the_search_for_any_mesh():
    f = blobs(9, 10, 11)

    def rmse(method, **options):
        encoded = fem_inpaint.encode(f, method, count=50, volume=(2, 1, 1), **options)
        assert encoded.mask.sum() == 50
        return np.std(fem_inpaint.decode(encoded.to_bytes()) - f)

    assert rmse("refined", effort="fast") < 0.7 * rmse("random", tonal=True) < rmse("random")


@pytest.mark.parametrize("batch", [1, 2, 7, 50])
@pytest.mark.parametrize("kind", ["square", "image", "surface"])
def test_a_constant_criterion_gives_an_even_mask(kind, batch):
    f = {
        "square": lambda: p1(dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 49, 49)),
        "image": lambda: fem.as_function(np.zeros((50, 50))),
        "surface": lambda: p1(mesh_of_kind("surface", n=20)),
    }[kind]()
    space, ones = fem.MeshSpace(f.function_space), np.ones(len(f.x.array))
    mask = nodes_of(fem.encode_function(f, "l2-inc-h", count=250, batch=batch, criterion=ones).mask)
    x = space.coordinates / space.coordinates.max()
    near_border = (abs(x - 0.5) > 0.4).sum(axis=1) > (kind == "surface")
    for region in near_border, x[:, 0] < 0.3, (x < 0.5).all(axis=1):
        assert region[mask].mean() == pytest.approx(
            np.average(region, weights=space.weights), abs=0.06
        )


ON_RANKS = """
from mpi4py import MPI
import dolfinx, numpy as np
from spaces import from_arrays, front, function, grid
from fem_inpaint import fem
from fem_inpaint.core.operators import thin_plate

def run(comm, side, count):
    points, cells = grid(side, 0.3)
    mesh = from_arrays(np.r_[points, points + [2, 0]], np.r_[cells, cells + len(points)], comm=comm)
    f = function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)), front)
    f.x.array[f.function_space.tabulate_dof_coordinates()[:, 1] > 0.9] = np.nan
    space = fem.MeshSpace(f.function_space)
    u, mask = fem.encode_function(f, count=count, effort="fast")
    assert comm.allreduce(space.field(mask).sum()) == count
    return comm.allreduce(np.nansum(space.areas * (space.field(u) - space.field(f)) ** 2)) ** 0.5

for side, count, inexact in (12, 30, 1e-3), (2, 2, -1e9):  # The second forces the mixed form.
    thin_plate._INEXACT = inexact
    alone, together = (run(comm, side, count) for comm in (MPI.COMM_SELF, MPI.COMM_WORLD))
    assert abs(together / alone - 1) < 0.05, (alone, together)
"""


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.long)])
def test_ranks_agree(ranks):
    run_python("-m", "mpi4py", "-c", ON_RANKS, ranks=ranks)
