import numpy as np
import pytest
import skimage.data
from scipy.ndimage import binary_erosion, gaussian_filter
from skimage.restoration import inpaint_biharmonic

from fem_inpaint import add_noise, compare, denoise
from fem_inpaint.noise.impulses.detection import find_impulses
from fem_inpaint.noise.scaled_image import scale_image

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

GREY = skimage.data.camera()[100:196, 200:312] / 255
COLOUR = skimage.data.coffee()[40:120, 180:276] / 255


def salted(clean, share, shape):
    chance = np.random.default_rng(1).random(shape) * np.ones(clean.shape)
    return np.where(chance < share, chance < share / 2, clean), chance < share


def psnr(a, b):
    return compare(a, b).psnr


def found(image, **options):
    holes = find_impulses(scale_image(np.atleast_3d(image)), **options)
    return None if holes is None else holes[0]


@pytest.mark.parametrize(
    ("clean", "shape"), [(GREY, GREY.shape), (COLOUR, COLOUR.shape), (COLOUR, (80, 96, 1))]
)
def test_as_good_as_inpainting_that_is_told_where(clean, shape):
    noisy, holes = salted(np.atleast_3d(clean), 0.1, (*shape, 1)[:3])
    told = np.dstack(
        [
            inpaint_biharmonic(noisy[..., c].copy(), holes[..., c].copy())
            for c in range(noisy.shape[2])
        ]
    )
    result = np.atleast_3d(denoise(noisy))
    assert psnr(result, clean) > psnr(told, clean) - 0.3
    assert np.mean((result != noisy)[~holes]) < 0.01


@pytest.mark.parametrize("share", [0.005, 0.1, 0.6])
def test_any_share_is_found(share):
    noisy, holes = salted(GREY, share, GREY.shape)
    assert np.mean(found(noisy)[holes]) > 0.95


def test_black_and_saturated_regions_are_no_impulses():
    clean = (2.2 * GREY - 0.3).clip(0, 1)
    assert found(clean) is None
    noisy, holes = salted(clean, 0.1, clean.shape)
    for level in (0, 1):
        inside = binary_erosion(clean == level)
        assert inside.sum() > 300
        assert np.mean(found(noisy)[inside & ~holes]) < 0.01
        assert found(noisy)[inside & (noisy != level)].all()


def test_nor_is_a_thin_black_frame():
    clean = np.pad(skimage.data.camera()[:300] / 255, 1)
    noisy, holes = salted(clean, 0.1, clean.shape)
    assert np.mean(found(noisy)[-1][~holes[-1]]) < 0.03


@pytest.mark.parametrize("noise", ["white", "poisson"])
def test_on_top_of_other_noise(noise):
    without, on_top = (
        psnr(denoise(add_noise(GREY, 0.05, noise=noise, impulses=share), effort="fast"), GREY)
        for share in (0, 0.05)
    )
    assert on_top > without - 1


@pytest.mark.parametrize("sigma", [0.05, 0.2, 0.4])
def test_clipped_noise_is_no_salt(sigma):
    assert found(add_noise(GREY, sigma)) is None


def test_hot_pixels_are_told_from_stars():
    rng = np.random.default_rng(0)
    stars = gaussian_filter(
        rng.exponential(3000, (160, 160)) * (rng.random((160, 160)) < 0.002), 0.7
    )
    sky = rng.poisson(200 + stars) / 65535
    assert found(sky) is None
    hot = rng.random(sky.shape) < 0.002
    holes = found(sky + hot * rng.uniform(400, 5000, sky.shape) / 65535)
    assert np.mean(holes[hot]) > 0.85
    assert not holes[~hot].any()


def test_insisting_cleans_a_page():
    page = np.ones((64, 64))
    page[10:50:8, 8:56] = page[11:50:8, 8:56] = 0
    noisy, _ = salted(page, 0.04, page.shape)
    assert found(noisy) is None
    assert np.mean(found(noisy, force=True)[noisy != page]) > 0.8
