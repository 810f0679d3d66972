"""The kernels of the search, against sums over pixels and triangulations made afresh."""

from mpi4py import MPI

import numpy as np
import pytest

from fem_inpaint.io.image import colour
from fem_inpaint.pictures.adaptive.delaunay.triangulation import finite_triangles
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import MOST_DIVISIONS, VertexImage
from fem_inpaint.pictures.adaptive.growth import grow
from fem_inpaint.pictures.adaptive.proposals import EditMix
from fem_inpaint.pictures.adaptive.rate import CODED, COUNTED
from fem_inpaint.pictures.adaptive.strips import Phase, Strips
from fem_inpaint.pictures.adaptive.target import Target

SHAPES = [(23, 31, 1), (17, 12, 3), (2, 40, 2), (1, 50, 1), (50, 1, 4)]


def wavy_target(shape):
    y, x, k = np.indices(shape)
    noise = np.random.default_rng(0).normal(0, 0.01, shape)
    return Target(0.5 + 0.15 * np.sin(x / 4 + k) * np.cos(y / 5) + noise, overshoot=True)


def grown(target, divisions):
    return target.projection(grow(target, target.corners, target.area // 6), divisions)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_projection_is_the_least_squares_fit(shape):
    target = wavy_target(shape)
    image = grown(target, MOST_DIVISIONS)
    hats = [
        VertexImage((*shape[:2], 1), image.sites, unit[:, None], 1, image.triangles).render()
        for unit in np.eye(len(image.sites), dtype=int)
    ]
    basis = np.reshape(hats, (len(hats), -1)).T
    best = np.linalg.lstsq(basis, target.pixels.reshape(target.area, -1), rcond=None)[0]
    np.testing.assert_allclose(image.values, best, atol=1e-5)


def test_errors_in_components_add_up_to_the_error_in_channels():
    pixels = np.random.default_rng(0).random((5, 4))
    components = colour.to_components(pixels)
    np.testing.assert_allclose(components @ colour.basis(4).T / colour.DENOMINATOR, pixels)
    np.testing.assert_allclose(components**2 @ colour.error_weights(4), np.sum(pixels**2, axis=1))


@pytest.mark.parametrize("shape", SHAPES)
def test_edits_keep_the_mesh_delaunay(shape):
    target = wavy_target(shape)
    image, rows = grown(target, 60), np.ones(max(shape[0], 2), bool)
    strips = Strips(target, COUNTED, MPI.COMM_SELF, seed=0)
    hot = Phase(lambda_=1e-3, tries=200, mix=EditMix(0.2, 0.2), temperature=100.0)
    fit, tabu = strips._sweeps(image, hot, rows, np.inf)

    sites = np.sort(strips._vertices_in(rows, fit, tabu)[0])
    assert not np.array_equal(sites, image.sites)
    fresh = target.projection(sites, 60)
    positions = fit.mesh.vertices["y"] * shape[1] + fit.mesh.vertices["x"]
    if min(shape[:2]) > 1:
        edited = set(map(frozenset, positions[finite_triangles(fit.mesh)].tolist()))
        assert edited == set(map(frozenset, sites[fresh.triangles].tolist()))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_cold_search_lowers_the_true_energy_at_every_sweep(shape):
    target, lambda_ = wavy_target(shape), 2e-4
    image, energies = grown(target, 60), []
    strips = Strips(target, COUNTED, MPI.COMM_SELF, seed=0)
    for _ in range(30):
        bits = COUNTED.vertex * len(image.sites)
        energies.append(target.squared_errors(image).sum() + lambda_ * bits)
        image = strips.anneal(image, Phase(lambda_, tries=1, mix=EditMix(0.2, 0.2)))
    assert np.diff(energies).max() < 1e-10
    assert energies[-1] < 0.98 * energies[0]


def test_the_gains_of_separate_strips_add_up():
    target = wavy_target((60, 40, 1))
    image, strips = grown(target, 60), Strips(target, CODED, MPI.COMM_SELF, seed=0)
    phase, upper = Phase(2e-4, 40, EditMix(0.2, 0.2), temperature=2.0), np.arange(60) < 27
    halves = upper, ~upper
    before, after = (
        [strips._vertices_in(rows, *strips._sweeps(image, phase, rows, quota)) for rows in halves]
        for quota in (0, np.inf)
    )

    def error(*parts):
        sites, levels, _ = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(sites)
        united = VertexImage.triangulated(image.shape, sites[order], levels[order], 60)
        return target.squared_errors(united).sum()

    gains = [
        error(*before) - error(after[0], before[1]),
        error(*before) - error(before[0], after[1]),
    ]
    assert min(np.abs(gains)) > 1e-3
    assert error(*before) - error(*after) == pytest.approx(sum(gains), abs=1e-10)
