import json

import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy.ndimage import gaussian_filter

from fem_inpaint import add_noise, denoise
from fem_inpaint.cli.main import main
from fem_inpaint.noise.denoiser import Denoiser
from fem_inpaint.noise.diagnosis import diagnose
from fem_inpaint.noise.photons.model import PhotonNoise
from fem_inpaint.noise.scaled_image import scale_image

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = skimage.data.camera()[40:168, 130:258] / 255


def stars():
    rng = np.random.default_rng(3)
    return 0.02 + gaussian_filter(8.0 * (rng.random((128, 128)) < 0.002), 1.5)


@pytest.mark.parametrize(("peak", "read_noise"), [(10, 0), (60, 0), (60, 3), (300, 0)])
def test_the_variance_is_found_at_both_ends(peak, read_noise):
    noisy = add_noise(CLEAN, noise="poisson", peak=peak, read_noise=read_noise)
    model = diagnose(scale_image(noisy[..., None]))
    assert model.kind == "poisson"
    for u in (0.15, 0.7):
        expected = u / peak + (read_noise / peak) ** 2
        assert model.gain * u + model.intercept == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize("sigma", [0.03, 0.1, 0.25])
def test_white_noise_is_not_taken_for_photons(sigma):
    assert diagnose(scale_image(add_noise(CLEAN, sigma)[..., None])).kind == "white"


@pytest.mark.parametrize(("clean", "peak"), [(CLEAN, 10), (CLEAN, 100), (stars(), 10)])
def test_counts_beat_the_white_model_with_the_true_sigma(clean, peak):
    counts = np.random.default_rng(0).poisson(peak * clean).astype(np.uint16)
    ours, white = (
        np.linalg.norm(denoise(counts, sigma=sigma, units=True, effort="fast") - peak * clean)
        for sigma in (None, np.sqrt(peak * clean.mean()))
    )
    assert ours < 0.95 * white


def test_a_pedestal_changes_nothing():
    rng = np.random.default_rng(0)
    data = 2.5 * rng.poisson(40 * CLEAN) + rng.normal(0, 2, CLEAN.shape)
    plain, raised = (denoise(data + offset, units=True, effort="fast") for offset in (0, 1000))
    assert np.abs(raised - 1000 - plain).mean() < 0.01
    assert np.linalg.norm(plain - 100 * CLEAN) < 0.5 * np.linalg.norm(data - 100 * CLEAN)


@pytest.mark.parametrize(("u", "read_noise"), [(0.05, 0), (0.02, 0.8), (0.9, 0)])
def test_the_inverse_is_unbiased_where_the_algebraic_one_is_not(u, read_noise):
    f = add_noise(np.full((96, 96), u), noise="poisson", peak=10, read_noise=read_noise)
    model = PhotonNoise(0.1, (read_noise / 10) ** 2, u)
    algebraic = (
        np.sqrt(f + 3 / 80 + model.intercept / 0.1).mean() ** 2 - 3 / 80 - model.intercept / 0.1
    )
    result = model.remove(f[None].astype(np.float32), Denoiser("fast"))
    assert abs(result.mean() - u) < min(0.015, abs(algebraic - u) / 2)


def test_photons_are_added_at_the_strength_asked_for():
    noisy = add_noise(np.repeat([[0.1], [0.4]], 40_000, axis=1), 0.05, noise="poisson")
    assert noisy.mean(axis=1) == pytest.approx([0.1, 0.4], abs=0.002)
    assert noisy.var(axis=1) == pytest.approx([0.001, 0.004], rel=0.03)


@pytest.mark.parametrize("gain", [1e-3, 1e-8, 1e-11, 1e-17])
def test_the_variance_holds_for_any_number_of_photons(gain):
    u = np.array([0.2, 0.7])
    assert PhotonNoise(gain, 0, 0.5).variance(u) / gain == pytest.approx(u, rel=1e-3)


@pytest.mark.parametrize("command", ["denoise a.jpg b.png", "encode a.jpg b.fpi --effort fast"])
def test_a_tinted_texture_gives_no_warning(tmp_path, monkeypatch, capsys, command):
    """Its chromas are constant, so the photon fit starts from a gain near zero."""
    texture = gaussian_filter(np.random.default_rng(0).normal(0, 300, (64, 64)), 2)
    tinted = (texture[..., None] + [143, 128, 113]).clip(0, 255).astype(np.uint8)
    monkeypatch.chdir(tmp_path)
    Image.fromarray(tinted).save("a.jpg", quality=85)
    assert main([*command.split(), "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["noise"] == "none"
    assert "encountered" not in printed.err
