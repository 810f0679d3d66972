import numpy as np
import pytest
import skimage.data
from scipy.fft import dctn, idctn

from fem_inpaint import add_noise, decode, encode, read_image
from fem_inpaint.core.algorithms.adjoint import adjoint_criterion
from fem_inpaint.core.operators.heat import HeatStep
from fem_inpaint.grid.pixels.space import PixelSpace


@pytest.mark.parametrize("p", [1, 1.5, 2])
def test_the_criterion_against_cosine_series(p):
    f, alpha = np.random.default_rng(0).random((24, 31)), 0.6
    modes = [2 - 2 * np.cos(np.pi * np.arange(n) / (n - 1)) for n in f.shape]

    def heat(load):
        return idctn(dctn(load, 1) / (1 + alpha * np.add.outer(*modes)), 1)

    v = heat(f) - f
    v /= np.abs(v).max()
    w = heat(-np.sign(v) * np.abs(v) ** (p - 1))
    space = PixelSpace(f.shape)
    ours = adjoint_criterion(HeatStep(space, alpha), space.from_pixels(f), p).reshape(f.shape)
    inside = np.s_[5:-5, 5:-5]  # The lumped mass differs at the corners.
    assert ours[inside] == pytest.approx(np.maximum(-v * w, 0)[inside], abs=2e-3)


@pytest.mark.parametrize("method", ["lp-adj-t", "lp-adj-h"])
def test_only_p_1_avoids_impulses(method):
    clean = skimage.data.moon()[:64, :64] / 255
    noisy = add_noise(clean, noise="impulse", impulses=0.02)
    kept = [encode(noisy, method, p=p).pixel_mask[noisy != clean].mean() for p in (1, 2)]
    assert kept[0] < 0.25
    assert kept[1] > 0.7


def test_the_authors_figure_for_salt(shared):
    trui = read_image(shared / "images" / "trui.png")
    noisy = np.where(np.random.default_rng(0).random(trui.shape) < 0.1, 1, trui)
    error = np.abs(decode(encode(noisy, "lp-adj-h", alpha=0.51)) - trui).sum()
    assert error == pytest.approx(1845, rel=0.1)
