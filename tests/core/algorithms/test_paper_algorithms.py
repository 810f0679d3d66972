"""The paper's algorithms against dense versions of its pseudocode, and all methods end to end."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import plain
from sample_pictures import photograph

import fem_inpaint
from fem_inpaint import InputError, decode, denoise, encode, inpaint
from fem_inpaint.core.algorithms.state import Budget
from fem_inpaint.pictures.table import METHODS, names

S, M = plain.pixel_matrices(12, 17)
SMALL = fem_inpaint.add_noise(photograph(12, 17), 0.02)
SPARSE = [name for name in names("encode") if "density" in METHODS[name].encode]


def laplacian(u):
    return -S @ u / M


def step(u, mask, values, alpha):
    return plain.constrained(np.diag(M) + alpha * S, M * u, mask, values)


def quick(method, pixels=24 * 37):
    """Options that keep a method short on a small image."""
    short = {"steps": 40, "alpha": 0.5} if "insta" in method else {}
    short |= {"batch": max(pixels // 40, 1), "effort": "fast"}
    return {key: value for key, value in short.items() if key in METHODS[method].encode}


@pytest.mark.parametrize("method", ["l2-inc-t", "l2-inc-t-e"])
def test_l2_inc_follows_algorithm_3(method):
    f, alpha = SMALL.ravel(), 0.2
    u, mask = f, np.zeros(len(f), bool)
    while mask.sum() < 41:
        g = laplacian(u) if method.endswith("e") else u - f + alpha * laplacian(f)
        mask = mask | plain.top(abs(g), min(6, 41 - mask.sum()), among=~mask)
        u = step(u, mask, u if method.endswith("e") else f, alpha)
    options = {"density": 0.2, "alpha": alpha, "batch": 6}
    encoded = encode(SMALL, method, bits=16, **options)
    np.testing.assert_array_equal(encoded.mask.ravel(), mask)
    np.testing.assert_allclose(encoded.values, u[mask], atol=1e-5)
    np.testing.assert_allclose(
        decode(encoded).ravel(), plain.constrained(S, 0 * u, mask, u), atol=1e-5
    )
    np.testing.assert_allclose(denoise(SMALL, method, **options).ravel(), u, atol=1e-6)


@pytest.mark.parametrize("steps", [1, 7])
def test_l2_insta_follows_algorithm_1_and_decodes_with_one_heat_step(steps):
    u = f = SMALL.ravel()
    for _ in range(steps):
        mask = plain.top(abs(u - f + 0.3 * laplacian(f)), 41)
        u = step(u, mask, f, 0.3)
    encoded = encode(SMALL, "l2-insta-t", density=0.2, alpha=0.3, steps=steps, bits=16)
    np.testing.assert_array_equal(encoded.mask.ravel(), mask)
    expected = step(0 * f, mask, f, 0.3 * steps)
    np.testing.assert_allclose(decode(encoded.to_bytes()).ravel(), expected, atol=1e-5)


def test_hard_l2_dec_gives_the_h1_mask_as_the_paper_remarks():
    image = photograph()
    stiffness, areas = plain.pixel_matrices(24, 37)
    expected = plain.top(abs(stiffness @ (image.ravel() / 255) / areas), 89)
    for method, options in (("h1-t", {}), ("l2-dec-t", {"batch": 30})):
        np.testing.assert_array_equal(encode(image, method, **options).mask.ravel(), expected)


@given(st.integers(1, 500), st.integers(1, 500), st.integers(1, 600))
def test_batches_end_at_the_exact_count(a, b, batch):
    budget = Budget.of(max(a, b), min(a, b), batch)
    assert sum(budget.growing()) == budget.shrinking()[-1] == budget.count
    assert max(*budget.growing(), *-np.diff([budget.total, *budget.shrinking()])) <= batch


def test_the_number_of_steps_does_not_grow_with_the_image():
    for side in (256, 1024):
        assert len(Budget.of(side**2, round(0.1 * side**2)).growing()) == 132


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("method", SPARSE)
def test_every_method_stores_the_exact_count_and_beats_a_flat_picture(method, colour):
    image = photograph(colour=colour) / 255
    encoded = encode(image, method.upper(), density=0.25, **quick(method))
    result = decode(encoded.to_bytes())
    assert encoded.mask.sum() == len(encoded.values) == 222
    assert result.shape == image.shape
    np.testing.assert_allclose(result[encoded.mask], encoded.values.clip(0, 1), atol=1e-9)
    assert np.linalg.norm(result - image) < 0.75 * np.linalg.norm(image - image.mean(axis=(0, 1)))


@pytest.mark.parametrize("method", names("denoise"))
def test_every_denoiser_lowers_the_error_and_leaves_alpha_alone(method):
    y, x = np.mgrid[:48, :64]
    clean = np.dstack([0.5 + 0.3 * np.sin(x / 9) * np.cos(y / 7), x % 2])
    noisy = fem_inpaint.add_noise(clean, 0.1)
    result = denoise(noisy, method)
    assert np.linalg.norm(result - clean) < 0.8 * np.linalg.norm(noisy - clean)
    np.testing.assert_array_equal(result[..., 1], clean[..., 1])


@pytest.mark.parametrize("method", ["spar", "dens", "l2-inc-h"])
def test_random_methods_depend_on_their_seed_alone(method):
    a, b, c = (encode(photograph(), method, seed=seed, batch=20).to_bytes() for seed in (1, 1, 2))
    assert a == b != c


@pytest.mark.parametrize("method", ["spar", "dens"])
def test_probabilistic_methods_beat_a_random_mask(method):
    image = photograph(40, 50) / 255
    mask = np.random.default_rng(0).permutation(np.arange(2000) < 200).reshape(40, 50)
    error = np.linalg.norm(decode(encode(image, method, batch=10)) - image)
    assert error < 0.9 * np.linalg.norm(inpaint(image, mask) - image)


@pytest.mark.parametrize("method", ["h1-t", "l2-insta-h", "l2-inc-t-e"])
def test_tonal_optimisation_keeps_the_mask_and_lowers_the_error(method):
    image = photograph() / 255
    before, after = (encode(image, method, tonal=tonal, **quick(method)) for tonal in (False, True))
    np.testing.assert_array_equal(before.mask, after.mask)
    assert np.linalg.norm(decode(after) - image) < 0.9 * np.linalg.norm(decode(before) - image)


def test_the_fat_pixel_law_changes_a_soft_mask():
    masks = [encode(photograph(), "h1-h", law=law).mask for law in ("proportional", "fat-pixel")]
    assert masks[0].sum() == masks[1].sum()
    assert np.any(masks[0] != masks[1])


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (6, 1), (2, 2), (2, 2, 3), (3, 4, 2), (5, 3, 4)])
@pytest.mark.parametrize("method", SPARSE)
def test_every_method_takes_tiny_and_constant_images(method, shape):
    image = np.random.default_rng(0).integers(256, size=shape) / 255
    options = quick(method, 1)
    if method != "l2-inc-t-e":  # It stores smoothed values.
        whole = decode(encode(image, method, density=1, **options))
        np.testing.assert_allclose(whole, image, atol=1.01 / 255 if method == "adaptive" else 1e-9)
    if "insta" not in method:  # Its decoder fades away from the mask.
        flat = decode(encode(np.full(shape, 0.4), method, density=0.9, **options))
        np.testing.assert_allclose(flat, 0.4, atol=3e-3)


@pytest.mark.parametrize("method", ["h1-h", "l2-inc-t", "refined", "adaptive"])
def test_a_byte_budget_is_nearly_filled_and_never_exceeded(method):
    size = len(encode(photograph(40, 50), method, bytes=400, **quick(method)).to_bytes())
    assert 370 <= size <= 400


@pytest.mark.parametrize("method", ["h1-t", "adaptive"])
def test_the_smallest_budgets_are_met_or_refused_with_the_size_needed(method):
    outcomes = set()
    for budget in (1, 12, 16, 18, 20, 40):
        try:
            outcomes.add(len(encode(photograph(), method, bytes=budget).to_bytes()) <= budget)
        except InputError as error:
            outcomes.add(f"a budget of {budget} bytes is too small" in str(error) and "refused")
    assert outcomes == {True, "refused"}
