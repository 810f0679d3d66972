"""Gaps belong to a band; `nodata` names them, and `enclosed` chooses among them."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from reference import plain

from fem_inpaint import (
    InputError,
    InputWarning,
    compare,
    decode,
    denoise,
    encode,
    inpaint,
    read_image,
    read_picture,
    write_image,
)

pytestmark = pytest.mark.filterwarnings("error::fem_inpaint.InputWarning")

Y, X = np.indices((20, 24))
PLANE = 500.0 + 3 * X + 2 * Y
SEA = (X - 12) ** 2 + (Y - 10) ** 2 > 80
LAKE = (abs(X - 12) < 3) & (abs(Y - 10) < 2)


def test_each_band_is_filled_from_its_own_samples():
    random = np.random.default_rng(0)
    image = random.random((*X.shape, 4))
    image[random.random(image.shape) < [0.3, 0, 0.6, 0.1]] = np.nan
    stiffness = plain.pixel_matrices(*X.shape)[0]
    for filled in (inpaint(image), inpaint(image, units=True)):
        assert np.array_equal(filled[~np.isnan(image)], image[~np.isnan(image)])
        for band, found in zip(image.reshape(-1, 4).T, filled.reshape(-1, 4).T, strict=True):
            expected = plain.constrained(
                stiffness, 0 * X.ravel(), ~np.isnan(band), np.nan_to_num(band)
            )
            np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_band_without_data_stays_empty():
    image = np.dstack([np.where(LAKE, np.nan, PLANE), np.nan * PLANE, PLANE])
    with pytest.warns(InputWarning, match="stay empty: 1"):
        filled = inpaint(image)
    np.testing.assert_allclose(filled, np.dstack([PLANE, np.nan * PLANE, PLANE]))


@pytest.mark.parametrize("nodata", [[], ["--nodata", -1]])
def test_a_bound_keeps_nan_and_infinities_apart(command, nodata):
    image = np.dstack([PLANE, PLANE / 7, -PLANE]).astype(np.float32)
    image[LAKE, 0], image[0, :3, 1] = np.nan, [np.inf, -np.inf, -1]
    np.save("a.npy", image)
    for bound in (0, 0.5):
        facts = command("encode", "a.npy", "a.fpi", "--max-error", bound, *nodata)
        assert facts["missing_samples"] == LAKE.sum() + 2 + len(nodata) // 2
        command("decode", "a.fpi", "b.npy")
        np.testing.assert_allclose(np.load("b.npy"), image, rtol=0, atol=bound)


@pytest.mark.parametrize(
    "options", [["--max-error", 10], ["--method", "h1-t"], ["--psnr", 30, "--effort", "fast"]]
)
def test_nodata_comes_back_exactly_and_is_no_part_of_the_range(command, options):
    depths = np.where(SEA, 0, PLANE - 510).astype(np.uint16)
    imagecodecs.imwrite("a.png", depths)
    facts = command("encode", "a.png", "a.fpi", "--nodata", 0, *options)
    assert facts["range"] == [depths[~SEA].min(), depths.max()]
    for name in ("b.png", "b.npy", "b.tif"):
        command("decode", "a.fpi", name)
        back = imagecodecs.imread(name)
        assert back.dtype == np.uint16
        assert np.array_equal(back == 0, SEA)
    assert np.array_equal(read_picture("b.tif", units=True).gaps, SEA)
    assert command("compare", "b.png", "a.png", "--nodata", 0)["psnr"] == pytest.approx(
        facts["psnr"]
    )


@pytest.mark.parametrize("dtype", ["i2", "f8"])
def test_no_result_becomes_nodata(dtype, tmp_path):
    image = np.where(X == 12, 0, 2 * X - 24).astype(dtype)  # The gap's true value is the marker.
    assert np.all(inpaint(image, nodata=0).astype(dtype) != 0)
    encoded = encode(np.where(X % 2, -1, 1).astype(dtype) * ~LAKE, "h1-t", nodata=0)
    write_image(tmp_path / "a.tif", decode(encoded), like=encoded)
    smooth = denoise(image, "linear", nodata=0)
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif") == 0, LAKE)
    assert np.array_equal(smooth.astype(dtype) == 0, X == 12)


def test_only_in_an_8_bit_picture_does_nodata_need_every_channel(tmp_path):
    samples = np.dstack([~SEA, ~SEA, ~(SEA | LAKE)]) * 9
    for dtype, nodata, gaps in [("u1", None, SEA), ("u1", 0, SEA | LAKE), ("u2", None, SEA | LAKE)]:
        tags = [(42113, "s", 0, "0", True)]
        tifffile.imwrite(tmp_path / "a.tif", samples.astype(dtype), extratags=tags)
        picture = read_picture(tmp_path / "a.tif", units=True, nodata=nodata)
        assert np.array_equal(picture.gaps, gaps)
        assert np.array_equal(picture.missing[..., 0], SEA)


def test_nodata_on_the_command_line(command):
    lowest = np.finfo(np.float32).min
    np.save("a.npy", np.where(LAKE, lowest, PLANE).astype(np.float32))
    command("inpaint", "a.npy", "--nodata", "-3.40282e38", "b.npy")
    np.testing.assert_allclose(np.load("b.npy"), PLANE)
    command("denoise", "a.npy", "b.npy", "--method", "linear", "--nodata", "-3.4028235e+38")
    assert np.array_equal(np.load("b.npy") == lowest, LAKE)


@pytest.mark.parametrize(("nodata", "cause"), [(-1, "uint8"), (0.5, "uint8"), ("0", "a number")])
def test_an_impossible_nodata_is_refused(nodata, cause):
    image = X.astype(np.uint8)
    for call in (encode, denoise, inpaint, lambda a, nodata: compare(a, a, nodata=nodata)):
        with pytest.raises(InputError, match=cause):
            call(image, nodata=nodata)


@pytest.mark.parametrize("values", [256, 250])
def test_masked_samples_do_not_displace_valid_ones(command, values):
    samples = np.resize(np.roll(np.arange(256), 9)[:values], X.shape).astype(np.uint8)
    encode(np.ma.array(samples, mask=LAKE), max_error=0).save("a.fpi")
    command("decode", "a.fpi", "a.tif")
    np.testing.assert_array_equal(read_image("a.tif", units=True), np.where(LAKE, np.nan, samples))


@pytest.mark.parametrize("operator", ["laplace", "biharmonic"])
def test_enclosed_leaves_what_reaches_the_border(operator):
    island = np.where(SEA, np.nan, PLANE)
    bay = LAKE | ((Y == 10) & (X < 12))  # In the second band the lake opens to the sea.
    image = np.dstack([np.where(LAKE, np.nan, island), np.where(bay, np.nan, island)])
    filled = inpaint(image, None, operator, enclosed=True)
    np.testing.assert_allclose(filled, np.dstack([island, image[..., 1]]), atol=0.01)


def test_enclosed_applies_to_masks_and_to_transparency():
    grey = np.where(SEA | LAKE, 0, PLANE - 500).astype(np.uint8)
    expected = np.where(SEA, 0, PLANE - 500) / 255
    np.testing.assert_allclose(inpaint(grey, ~(SEA | LAKE), enclosed=True), expected, atol=1e-6)
    cut_out = np.dstack([grey, 255 * ~(SEA | LAKE)]).astype(np.uint8)
    np.testing.assert_allclose(
        inpaint(cut_out, enclosed=True), np.dstack([expected, ~SEA]), 0, 1e-6
    )
