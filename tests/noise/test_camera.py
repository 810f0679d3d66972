import io

import numpy as np
import pytest
import skimage.data
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter

from demos.quality import photographs
from fem_inpaint import add_noise, compare, denoise, read_image
from fem_inpaint.noise.camera.spectrum import RADII, patch_power
from fem_inpaint.noise.diagnosis import diagnose
from fem_inpaint.noise.impulses.detection import find_impulses
from fem_inpaint.noise.scaled_image import scale_image

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = skimage.data.astronaut()[:161, 60:240] / 255


def gain(noisy, clean, **options):
    result = denoise(noisy, effort="fast", **options)
    return compare(result, clean).psnr - compare(noisy, clean).psnr


def blurred_and_mixed():
    n = gaussian_filter(np.random.default_rng(0).normal(size=CLEAN.shape), (0.8, 0.8, 0))
    return (CLEAN + 0.09 * np.sqrt(CLEAN + 0.1) * (n + n.mean(axis=2, keepdims=True))).clip(0, 1)


def saved_as_jpeg():
    stream = io.BytesIO()
    noisy = add_noise(CLEAN, 0.04, noise="camera")
    Image.fromarray(np.rint(255 * noisy).astype(np.uint8)).save(stream, "JPEG", quality=92)
    return np.asarray(Image.open(stream)) / 255


@pytest.mark.parametrize(
    "camera", [lambda: add_noise(CLEAN, 0.04, noise="camera"), blurred_and_mixed, saved_as_jpeg]
)
def test_other_cameras_are_recognised(camera):
    noisy = camera()
    model = diagnose(scale_image(noisy), strict=True)
    assert model.kind == "camera"
    assert model.sigma == pytest.approx((noisy - CLEAN).std(), rel=0.35)
    assert gain(noisy, CLEAN) > 2.5


def test_the_noise_follows_the_brightness():
    ramp = np.linspace(0.2, 0.8, 160)[:, None] * np.ones((128, 160, 3))
    n = gaussian_filter(np.random.default_rng(0).normal(size=ramp.shape), (0.7, 0.7, 0))
    model = diagnose(scale_image(ramp + 0.1 * ramp**0.5 * n), "camera")
    dark, bright = np.interp([0.25, 0.75], model.levels, model.gains[0])
    assert bright / dark == pytest.approx(3, rel=0.25)


@pytest.mark.parametrize("shrink", [1, 2])
def test_patch_power_against_sampling(shrink):
    n = gaussian_filter(np.random.default_rng(0).normal(size=(400, 400)), 0.8)
    n = n.reshape(400 // shrink, shrink, -1, shrink).mean(axis=(1, 3))
    spectra = dctn(sliding_window_view(n, (8, 8))[::3, ::3], axes=(2, 3), norm="ortho")
    rings = np.exp(-((0.8 * np.pi / 16 * RADII) ** 2))
    expected = patch_power(rings[None], 8, shrink).reshape(8, 8)
    assert np.square(spectra).mean(axis=(0, 1))[:5, :5] == pytest.approx(expected[:5, :5], rel=0.2)


@pytest.mark.parametrize("name", ["astronaut", "coffee", "chelsea", "grass", "gravel", "camera"])
def test_clean_photographs_have_no_noise_of_any_kind(name):
    image = scale_image(np.atleast_3d(getattr(skimage.data, name)()) / 255)
    assert (diagnose(image), find_impulses(image)) == (None, None)


@pytest.mark.parametrize("number", [1, 5, 9, 13])
def test_nor_have_the_roughest_of_kodak(shared, number):
    image = scale_image(read_image(shared / "kodak" / f"kodim{number:02}.png"))
    assert (diagnose(image), find_impulses(image)) == (None, None)


def test_a_real_shot(shared):
    noisy, clean = (
        read_image(shared / "camera-noise" / f"d800_iso3200_1_{kind}.png")[:224, :224]
        for kind in ("real", "mean")
    )
    assert gain(noisy, clean) > 4


@pytest.mark.parametrize("name", photographs.FILES)
def test_reduced_photographs_are_clean(name):
    assert (
        diagnose(scale_image(np.atleast_3d(photographs.photograph(name)), None, clipped=True))
        is None
    )
