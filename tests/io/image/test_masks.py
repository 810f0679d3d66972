"""Masks as editors save them."""

import io
import warnings

import numpy as np
import pytest
import skimage.data
from PIL import Image, ImageDraw, ImageFilter
from scipy import ndimage

from fem_inpaint.io.image.fill import smooth_fill
from fem_inpaint.io.image.holes import find_hole
from fem_inpaint.io.image.masks import known_pixels
from fem_inpaint.io.image.raster import Raster
from fem_inpaint.io.image.read import read_hole
from fem_inpaint.io.image.write import write_image, write_mask
from fem_inpaint.runtime.errors import InputWarning

pytestmark = pytest.mark.filterwarnings("error")

PHOTO = skimage.data.camera()[100:196, 200:296]


def strokes(scale=1):
    """White on black, and anti-aliased if drawn at a larger `scale`."""
    image = Image.new("L", (96 * scale, 96 * scale))
    pen = ImageDraw.Draw(image)
    pen.line([x * scale for x in (5, 9, 90, 70)], 255, 4 * scale)
    pen.ellipse([x * scale for x in (15, 55, 40, 85)], 255)
    return np.asarray(image.reduce(scale))


def as_jpeg(samples, quality):
    stream = io.BytesIO()
    Image.fromarray(samples).save(stream, "JPEG", quality=quality)
    return np.asarray(Image.open(stream))


def known(mask, hole=None):
    return known_pixels(np.atleast_3d(mask), hole)


WHITE = strokes()
HOLE, ZERO = WHITE > 0, np.zeros_like(WHITE)


@pytest.mark.parametrize(
    "mask",
    [
        *(as_jpeg(WHITE, quality) for quality in (30, 75, 95, 100)),
        np.where(HOLE, 254, 1),
        np.where(HOLE, 235, 16),
        np.where(HOLE, 65535, 257),
        HOLE,
        np.dstack([WHITE, ZERO, ZERO]),
    ],
)
def test_two_tones_however_they_were_saved(mask):
    assert np.array_equal(known(mask, "white"), ~HOLE)
    assert np.array_equal(known(mask), HOLE)


@pytest.mark.parametrize("paint", [(0, 0, 0), (1, 1, 1), (255, 0, 0), (255, 255, 255)])
@pytest.mark.parametrize("opacity", [255, 100])
def test_strokes_on_a_clear_layer_are_white(paint, opacity):
    mask = np.where(HOLE[..., None], [*paint, opacity], [255, 255, 255, 0])
    assert np.array_equal(known(mask, "white"), ~HOLE)
    assert np.array_equal(known(mask / 255, "white"), ~HOLE)


def test_red_on_white_and_an_erased_photograph_mark_a_black_hole():
    assert np.array_equal(known(np.dstack([ZERO + 255, ~WHITE, ~WHITE])), ~HOLE)
    assert np.array_equal(known(np.dstack([PHOTO // 8 * 8, ~WHITE])), ~HOLE)


@pytest.mark.parametrize("blur", [0, 2])
def test_all_that_a_soft_edge_touches_is_hole(blur):
    soft = np.asarray(Image.fromarray(strokes(4)).filter(ImageFilter.GaussianBlur(blur)))
    for kept in (known(soft, "white"), known(~soft), known(np.dstack([ZERO, soft]), "white")):
        assert not kept[soft > 5].any()
        assert kept[soft == 0].all()


def test_a_soft_edge_is_told_from_ripples():
    soft = strokes(4)
    kept = known(as_jpeg(soft, 90), "white")
    assert not kept[soft > 60].any()
    assert kept[soft == 0].all()


def test_labels_and_masked_images_keep_all_that_is_not_zero():
    sparse = np.random.default_rng(0).random(PHOTO.shape) < 0.1
    labels = np.where(HOLE, 0, 1 + (np.arange(96) > 20))
    for mask in (PHOTO * sparse, labels):
        with pytest.warns(InputWarning, match="not black and white"):
            assert np.array_equal(known(mask), mask != 0)


def remarks(image, mask, hole=None):
    with warnings.catch_warnings(record=True, action="always") as caught:
        damaged = find_hole(Raster(image), mask, hole, units=False)
        if last_check := damaged.polarity():
            last_check(smooth_fill(damaged.data, damaged.known[..., 0]))
    return " ".join(str(warning.message) for warning in caught)


def test_a_white_hole_is_noticed():
    dust = np.random.default_rng(0).random(PHOTO.shape) < 0.02
    for image, mask in [
        (PHOTO, HOLE),
        (PHOTO | WHITE, HOLE),
        (PHOTO | WHITE, ndimage.binary_dilation(HOLE)),
        (PHOTO * ~dust, dust),
        (np.where(HOLE, np.nan, PHOTO / 255), HOLE | dust),
    ]:
        assert "--hole white" in remarks(image, mask)
        assert remarks(image, mask, "black") == remarks(image, ~mask) == ""


def test_sparse_data_is_not_mistaken_for_damage():
    sparse = np.random.default_rng(0).random(PHOTO.shape) < 0.05
    assert remarks(PHOTO, sparse) == remarks(PHOTO * sparse, sparse) == ""
    curvature = np.abs(ndimage.laplace(PHOTO / 255))
    for density in (0.02, 0.1, 0.3):
        assert remarks(PHOTO, curvature > np.quantile(curvature, 1 - density)) == ""


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_our_own_masks_say_what_they_mean(tmp_path, name):
    for write, hole in ((write_image, None), (write_mask, "black")):
        write(tmp_path / name, HOLE)
        kept, stated = read_hole(tmp_path / name, None)
        assert np.array_equal(kept, HOLE)
        assert stated == hole
