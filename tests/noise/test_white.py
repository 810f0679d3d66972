import numpy as np
import pytest
import skimage.data
from PIL import Image

from fem_inpaint.io.image.normalise import as_picture
from fem_inpaint.io.image.read import read_picture
from fem_inpaint.noise.synthesis import add_noise
from fem_inpaint.noise.white import clipped_moments, estimate_sigma, unbias
from fem_inpaint.runtime.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")


def photograph(name):
    return as_picture(getattr(skimage.data, name)()).pixels


@pytest.mark.parametrize("shape", [(4, 5), (4, 5, 1), (4, 5, 3)])
def test_noise_is_numpys_clipped(shape):
    image = np.full(shape, 0.9)
    expected = np.clip(image + 0.2 * np.random.default_rng(7).standard_normal(shape), 0, 1)
    assert np.array_equal(add_noise(image, 0.2, seed=7), expected)
    assert (image == 0.9).all()


@pytest.mark.parametrize("channels", [2, 4])
def test_alpha_gets_no_noise_and_does_not_count(channels):
    noisy = add_noise(np.full((64, 64, channels), 0.5), 0.1)
    assert (noisy[..., -1] == 0.5).all()
    assert estimate_sigma(noisy) == estimate_sigma(noisy[..., :-1]) > 0


@pytest.mark.parametrize(
    ("sigma", "seed", "cause"),
    [
        (-0.1, 0, "sigma"),
        (np.nan, 0, "sigma"),
        (np.inf, 0, "sigma"),
        ("auto", 0, "sigma"),
        (25, 0, "give 0.098"),
        (0.1, -1, "seed"),
        (0.1, 1.5, "seed"),
    ],
)
def test_bad_options(sigma, seed, cause):
    with pytest.raises(InputError, match=cause):
        add_noise(np.zeros((2, 2)), sigma, seed)


@pytest.mark.parametrize("sigma", [0.05, 0.6])
def test_clipped_moments_against_sampling(sigma):
    u = np.array([0, 0.04, 0.5, 0.9, 1])
    samples = np.clip(u + sigma * np.random.default_rng(0).standard_normal((100_000, 1)), 0, 1)
    mean, variance = clipped_moments(u, sigma)
    assert mean == pytest.approx(samples.mean(axis=0), abs=0.01 * sigma)
    assert variance == pytest.approx(samples.var(axis=0), rel=0.02)
    assert unbias(mean, sigma) == pytest.approx(u, abs=1e-5)


@pytest.mark.parametrize(
    "name", ["camera", "astronaut", "grass", "gravel", "brick", "coffee", "page", "logo"]
)
def test_clean_photographs_have_no_noise(name):
    assert estimate_sigma(photograph(name)) == 0


def test_trui(shared):
    trui = read_picture(shared / "images" / "trui.png").pixels
    assert estimate_sigma(trui) == 0
    assert estimate_sigma(add_noise(trui, 0.02)) == pytest.approx(0.02, rel=0.08)


@pytest.mark.parametrize("sigma", [0.02, 0.1, 0.3])
@pytest.mark.parametrize("name", ["brick", "chelsea", "coins"])
def test_noise_is_measured(name, sigma):
    noisy = add_noise(photograph(name)[:300, :300], sigma, seed=5)
    assert estimate_sigma(np.rint(255 * noisy) / 255) == pytest.approx(sigma, rel=0.08)


@pytest.mark.parametrize(("offset", "contrast"), [(0, 0), (0, 0.1), (1, -0.1)])
def test_clipping_is_allowed_for(offset, contrast):
    noisy = add_noise(offset + contrast * photograph("coins"), 0.1)
    assert estimate_sigma(noisy) == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("level", [0, 0.5, 1])
def test_flat_parts_do_not_hide_noise(level):
    noisy = add_noise(photograph("coins"), 0.05)
    noisy[:, :250] = level
    assert estimate_sigma(noisy) == pytest.approx(0.05, rel=0.08)


def test_grey_saved_as_colour():
    noisy = add_noise(photograph("coins"), 0.05)
    assert estimate_sigma(noisy.repeat(3, axis=2)) == pytest.approx(estimate_sigma(noisy))


def test_noise_that_went_through_jpeg(tmp_path):
    noisy = add_noise(photograph("chelsea"), 0.05)
    Image.fromarray(np.uint8(255 * noisy)).save(tmp_path / "a.jpg", quality=92, subsampling=2)
    assert estimate_sigma(read_picture(tmp_path / "a.jpg").pixels) == pytest.approx(0.05, rel=0.3)


def test_tiny_constant_and_black_and_white_images():
    rng = np.random.default_rng(0)
    for pixels in (rng.random((1, 1, 3)), rng.random((3, 500, 1)), np.full((40, 40, 3), 0.3)):
        assert estimate_sigma(pixels) == 0
    assert estimate_sigma(rng.random((64, 64, 1)).round()) == 0
