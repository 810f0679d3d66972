import numpy as np
import pytest
import skimage.data
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from processes import run_python

from fem_inpaint import denoise
from fem_inpaint.io.image.metrics import l2_error
from fem_inpaint.io.image.read import read_image, read_picture
from fem_inpaint.io.image.write import write_image
from fem_inpaint.noise.filter_pass import ridge
from fem_inpaint.noise.patches import aggregate, extract, match_blocks, search_offsets
from fem_inpaint.noise.synthesis import add_noise

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CAT = skimage.data.chelsea()[90:154, 130:210] / 255


@given(st.integers(0, 14), st.integers(2, 6), st.integers(1, 4))
def test_block_matching_against_brute_force(y, size, step):
    image = np.random.default_rng(y).random((1, 20, 27), np.float32)
    patches = sliding_window_view(image[0], (size, size))
    xs = np.arange(0, patches.shape[1], step)
    corners = match_blocks(image, y, xs, size, search_offsets(5), 8)
    for x, found, group in zip(xs, corners, extract(image, corners, size), strict=True):
        near = [p for p in np.ndindex(patches.shape[:2]) if np.hypot(p[0] - y, p[1] - x) <= 5]
        near.sort(key=lambda p: np.square(patches[p] - patches[y, x]).sum())
        assert list(map(tuple, found)) == near[:8]
        assert np.array_equal(group[0], [patches[p].ravel() for p in near[:8]])


def test_aggregation_is_the_adjoint_of_extraction():
    rng = np.random.default_rng(0)
    image, groups = rng.random((3, 9, 11), np.float32), rng.random((4, 3, 5, 16), np.float32)
    corners = rng.integers(0, 6, (4, 5, 2))
    sums, totals = np.zeros_like(image), np.zeros_like(image)
    aggregate(
        groups, corners, np.ones((4, 3), np.float32), np.ones((4, 4), np.float32), sums, totals
    )
    assert np.vdot(sums, image) == pytest.approx(np.vdot(groups, extract(image, corners, 4)), 1e-5)
    assert totals.sum() == groups.size


def test_ridge_solves_its_least_squares_problem():
    noisy, pilot = 3 * np.random.default_rng(0).standard_normal((2, 7, 16), np.float32)
    pilot -= pilot.mean()
    system, target = np.hstack([pilot, 4 * np.eye(7)]), np.hstack([pilot, np.zeros((7, 7))])
    theta = np.linalg.lstsq(system.T, target.T, rcond=None)[0].T
    estimate, _ = ridge(noisy[None, None], pilot[None, None], np.ones((1, 16)))
    assert estimate[0, 0] == pytest.approx(theta @ noisy, abs=1e-4)


@pytest.mark.parametrize(("sigma", "bound"), [(0.03, 3.4), (0.05, 4.5), (0.1, 6.8), (0.2, 10.5)])
def test_trui_without_being_told_sigma(shared, sigma, bound):
    clean = read_picture(shared / "images" / "trui.png").pixels
    noisy = add_noise(clean, sigma, seed=11)
    effort = "normal" if sigma == 0.1 else "fast"
    assert l2_error(denoise(noisy, effort=effort), clean[..., 0]) < bound


def test_colour_is_better_denoised_jointly():
    noisy = add_noise(CAT, 0.1)
    apart = np.dstack([denoise(noisy[..., [c]], sigma=0.1, effort="fast") for c in range(3)])
    assert l2_error(denoise(noisy, sigma=0.1, effort="fast"), CAT) < 0.9 * l2_error(apart, CAT)


@pytest.mark.parametrize("level", [0.03, 0.97])
def test_clipping_leaves_no_bias(level):
    noisy = add_noise(np.full((96, 96, 1), level), 0.2)
    assert abs(noisy.mean() - level) > 0.05
    assert denoise(noisy, sigma=0.2, effort="fast").mean() == pytest.approx(level, abs=0.01)


@given(
    st.tuples(st.integers(1, 20), st.integers(1, 20), st.integers(1, 4)),
    st.sampled_from([1e-12, 2e-5, 0.05, 1]),
    st.sampled_from(["fast", "normal", "max"]),
)
def test_any_small_image(shape, sigma, effort):
    noisy = np.random.default_rng(0).random(shape)
    noisy.flags.writeable = False
    result = np.atleast_3d(denoise(noisy, sigma=sigma, effort=effort))
    assert result.shape == shape
    assert 0 <= result.min() <= result.max() <= 1
    assert shape[2] % 2 or np.array_equal(result[..., -1], noisy[..., -1])
    assert np.abs(result - noisy).max() < 10 * sigma


def test_a_constant_is_kept_and_progress_is_reported():
    seen = []
    result = denoise(
        np.full((30, 40, 3), 0.4), sigma=0.05, progress=lambda _, done: seen.append(done)
    )
    assert result == pytest.approx(0.4, abs=1e-5)
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)


def test_no_noise():
    assert np.array_equal(denoise(CAT, sigma=0), CAT)


def test_demo_beats_non_local_means(tmp_path):
    write_image(tmp_path / "cat.png", CAT[..., 1])
    options = ["--sigma", "0.1", "--plot", tmp_path / "sheet.png"]
    table = run_python("-m", "demos.quality.denoising", tmp_path / "cat.png", *options).stdout
    means, fast, normal, best = (float(cell.split()[0]) for cell in table.split("|")[-5:-1])
    assert max(normal, best) < fast < means
    assert read_image(tmp_path / "sheet.png").shape == (64, 5 * 80, 3)
