import math

import numpy as np
import pytest
from skimage import metrics

from fem_inpaint.io.image.metrics import Comparison, compare, l2_error
from fem_inpaint.runtime.errors import InputError


@pytest.mark.parametrize("shape", [(7, 7), (530, 9), (20, 30, 3)])
def test_measures_equal_those_of_scikit_image(shape):
    a, b = np.random.default_rng(0).integers(0, 256, (2, *shape), np.uint8)
    b = a // 2 + b // 2
    result = compare(a, b)
    axis = 2 if len(shape) == 3 else None
    assert result.l2 == pytest.approx(np.linalg.norm(a / 255 - b / 255))
    assert result.mse == pytest.approx(metrics.mean_squared_error(a, b))
    assert result.psnr == pytest.approx(metrics.peak_signal_noise_ratio(a, b))
    assert result.ssim == pytest.approx(metrics.structural_similarity(a, b, channel_axis=axis))


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (2, 2, 4), (6, 9, 3)])
def test_tiny_images(shape):
    a = np.random.default_rng(0).random(shape)
    assert compare(a, a) == Comparison(0, 0, math.inf, 1)
    assert -1 <= compare(a, a / 2).ssim < 1


def test_channels_that_files_add_or_drop_do_not_matter():
    grey = np.random.default_rng(0).random((8, 9))
    assert compare(grey, np.dstack([grey, grey, grey, np.ones((8, 9))])).l2 == 0
    assert compare(grey, np.dstack([grey, np.zeros((8, 9))])).l2 == pytest.approx(math.sqrt(72))
    assert l2_error(grey, grey[..., None]) == 0


def test_different_images_are_refused():
    with pytest.raises(InputError, match="3×2 and 2×3"):
        compare(np.zeros((2, 3)), np.zeros((3, 2)))
    with pytest.raises(InputError, match="grey"):
        compare(np.zeros((3, 3)), np.eye(3)[None].repeat(3, axis=0))
    with pytest.raises(InputError, match="shape"):
        l2_error(np.zeros((3, 3)), np.zeros((1, 3)))
