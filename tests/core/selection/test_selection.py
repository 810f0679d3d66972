from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import plain
from scipy.spatial import KDTree

from fem_inpaint import TriangleMesh, read_mesh
from fem_inpaint.core.selection.density import fat_pixel, proportional
from fem_inpaint.core.selection.halftone import Halftone, floyd_steinberg
from fem_inpaint.core.selection.lloyd import Lloyd
from fem_inpaint.core.selection.threshold import Threshold
from fem_inpaint.fem import MeshSpace, PixelSpace
from fem_inpaint.io.mesh.fit import fit
from fem_inpaint.io.mesh.pixels import pixel_triangles


@cache
def space_of(kind):
    if kind == "pixels":
        return PixelSpace((40, 60))
    if kind == "disc":
        disc = next((Path(__file__).parents[3] / "meshes").glob("disc.*"))
        return MeshSpace(fit(read_mesh(disc), (50, 50)))
    mesh = pixel_triangles((40, 61))  # Cells grow towards the right.
    x, y = mesh.points.T
    return MeshSpace(TriangleMesh(np.column_stack([(x + x**2 / 30) / 3, y]), mesh.triangles))


@given(st.integers(0, 2**32), st.integers(0, 1000), st.sampled_from([1, 4, 255, 10**6]))
def test_hard_thresholding_equals_a_stable_sort_despite_round_off(seed, count, levels):
    space, random = space_of("pixels"), np.random.default_rng(seed)
    score, among = (1 + random.integers(levels, size=2400)) / levels, random.random(2400) < 0.6
    blurred = score + random.uniform(-1e-15, 1e-15, 2400)
    np.testing.assert_array_equal(
        Threshold(space)(blurred, count, among), plain.top(score, count, among)
    )


def test_a_criterion_with_nan_is_refused():
    with pytest.raises(ValueError, match="not finite"):
        Threshold(space_of("pixels"))(np.r_[np.nan, np.ones(2399)], 5)


@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(1, 12))
def test_compiled_floyd_steinberg_equals_the_plain_one(seed, height, width):
    density = np.random.default_rng(seed).random((height, width)) ** 3
    np.testing.assert_array_equal(
        floyd_steinberg(density, np.zeros(width + 2)), plain.floyd_steinberg(density)
    )


@pytest.mark.parametrize("selector", [Threshold, Halftone, Lloyd])
@given(
    st.sampled_from(["pixels", "disc"]),
    st.integers(0, 2**32),
    st.floats(0, 1),
    st.sampled_from([0, 1, 9]),
)
def test_every_selector_picks_the_exact_count_among_the_candidates(
    selector, kind, seed, share, power
):
    space, random = space_of(kind), np.random.default_rng(seed)
    among = random.random(space.nodes.size) < 0.2
    criterion, count = power * random.random(len(among)) ** power, int(share * among.sum())
    mask = selector(space)(criterion, count, among)
    assert mask.sum() == count
    assert not np.any(mask & ~among)


@pytest.mark.parametrize("selector", [Halftone, Lloyd])
@pytest.mark.parametrize("kind", ["pixels", "graded"])
def test_soft_thresholding_follows_the_criterion_per_unit_area(selector, kind):
    space = space_of(kind)
    right = space.coordinates[:, 0] > 29.5
    mask = selector(space)(np.where(right, 3.0, 1.0), 200)
    assert mask[right].sum() == pytest.approx(150, abs=15)


def test_hard_thresholding_prefers_large_cells():
    space = space_of("graded")
    mask = Threshold(space)(np.ones(space.nodes.size), 100)
    assert space.areas[mask].min() >= space.areas[~mask].max() - 1e-9


def test_lloyd_spreads_points_more_evenly_than_chance():
    space = space_of("pixels")
    points = space.coordinates[Lloyd(space)(np.ones(2400), 50)]
    spacing = KDTree(points).query(points, k=2)[0][:, 1].mean()
    assert spacing > 1.5 * 0.5 * np.sqrt(2400 / 50)  # The mean spacing of a Poisson process.


def test_the_density_laws_hold_and_sum_to_the_count():
    space, g = space_of("pixels"), np.linspace(0.01, 1, 2400)
    np.testing.assert_allclose(proportional(space, g, 240), 240 * g / g.sum(), rtol=1e-6)
    mu = fat_pixel(space, g, 240)
    constant = mu**2 / abs(1 - np.log(mu)) / g**2
    np.testing.assert_allclose(constant, constant[0], rtol=1e-3)
    assert mu.sum() == pytest.approx(240, rel=1e-3)
