"""Noise is judged on the range that the data use, and on the part that shows."""

import numpy as np
import pytest
import skimage.data

from fem_inpaint import add_noise, denoise

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = skimage.data.camera()[80:160, 200:296] / 255
NOISY = add_noise(CLEAN, 0.06, seed=2)


def error(result):
    return np.linalg.norm(result - CLEAN)


@pytest.fixture(scope="module")
def at_full_range():
    result = error(denoise(NOISY, effort="fast"))
    assert result < 0.6 * error(NOISY)
    return result


@pytest.mark.parametrize("bits", [10, 12, 14])
def test_fewer_bits_in_sixteen(bits, at_full_range):
    white = 2**bits - 1
    result = denoise(np.rint(white * NOISY).astype(np.uint16), effort="fast") * 65535 / white
    assert error(result) == pytest.approx(at_full_range, rel=0.01)
    clean = np.rint(white * CLEAN).astype(np.uint16)
    assert np.array_equal(denoise(clean), clean / 65535)


def test_dim_floats(at_full_range):
    result = denoise(0.003 * NOISY, effort="fast") / 0.003
    assert error(result) == pytest.approx(at_full_range, rel=0.05)


@pytest.mark.parametrize("sigma", [None, 0.06 * 4000])
def test_units_are_kept_and_nothing_is_clipped(sigma, at_full_range):
    data = 4000 * np.random.default_rng(2).normal(CLEAN, 0.06) - 700
    result = denoise(data, sigma=sigma, units=True, effort="fast")
    assert error((result + 700) / 4000) == pytest.approx(at_full_range, rel=0.05)


def test_hidden_colour_changes_nothing():
    alpha = 1.0 * (np.arange(96) < 50) * np.ones_like(CLEAN)
    junk = np.random.default_rng(0).random(CLEAN.shape)
    a, b = (np.dstack([np.where(alpha, NOISY, hidden), alpha]) for hidden in (0, junk))
    result = denoise(a, effort="fast")
    assert np.array_equal(result, denoise(b, effort="fast"))
    assert np.linalg.norm((result[..., 0] - CLEAN) * alpha) < 0.45 * error(NOISY)
