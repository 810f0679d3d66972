"""Measurements keep their values, their type and their gaps through files."""

import warnings

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis.extra import numpy as arrays
from PIL import Image

from fem_inpaint.io.image.metrics import compare
from fem_inpaint.io.image.normalise import as_picture
from fem_inpaint.io.image.read import read_image, read_picture
from fem_inpaint.io.image.write import write_image
from fem_inpaint.runtime.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error")

HEIGHTS = np.add.outer(np.arange(9), 2 * np.arange(13)) + 50
GAP = np.zeros(HEIGHTS.shape, bool)
GAP[2:5, 3:8] = True
TYPES = ["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8"]


def save_with_nodata(path, samples, text):
    tifffile.imwrite(path, samples, extratags=[(42113, "s", 0, text, True)])


@pytest.mark.parametrize("suffix", [".tif", ".npy"])
@pytest.mark.parametrize("dtype", TYPES)
def test_every_type_survives_a_file(tmp_path, dtype, suffix):
    samples, path = (HEIGHTS - 60 * (dtype[0] != "u")).astype(dtype), tmp_path / f"a{suffix}"
    picture = as_picture(samples.astype(f">{dtype}"), units=True)
    write_image(path, picture.with_pixels(picture.pixels))
    for back in (
        read_image(path, units=True),
        (np.load if "npy" in suffix else tifffile.imread)(path),
    ):
        assert back.dtype == dtype
        np.testing.assert_allclose(back.astype(float), samples, atol=1e-13)


@given(
    arrays.arrays(
        arrays.integer_dtypes() | arrays.unsigned_integer_dtypes() | arrays.floating_dtypes(),
        arrays.array_shapes(min_dims=2, max_dims=3, max_side=4),
    )
)
def test_any_measurements_are_mapped_into_the_unit_interval_and_back(array):
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            picture = as_picture(array, units=True)
    except InputError as error:
        refusal = str(error)
    else:
        refusal, valid = "", slice(None) if picture.missing is None else ~picture.missing
        assert -1e-12 <= picture.pixels.min() <= picture.pixels.max() <= 1 + 1e-12
        assert np.array_equal(picture.as_raster().samples[valid], np.atleast_3d(array)[valid])
    assert not refusal or "no data" in refusal or "overflows" in refusal


@pytest.mark.parametrize(
    ("dtype", "marker", "text"),
    [
        ("f4", -9999, "-9999"),
        ("f4", -99.9, "-99,9"),
        ("f4", np.finfo("f4").min, "-3.40282e+38"),
        ("f8", np.nan, "nan"),
        ("i2", -32768, "-32768.0"),
        ("u2", 65535, "65535"),
        ("u1", 0, "0"),
    ],
)
def test_declared_gaps(tmp_path, dtype, marker, text):
    samples = np.where(GAP, marker, HEIGHTS).astype(dtype)
    save_with_nodata(tmp_path / "a.tif", samples, text)
    picture = read_picture(tmp_path / "a.tif", units=True)
    assert (picture.units.offset, picture.span) == (50, 32)
    expected = np.where(GAP, np.nan, HEIGHTS)
    np.testing.assert_array_equal(read_image(tmp_path / "a.tif", units=True), expected)
    write_image(tmp_path / "b.tif", expected, like=picture)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "b.tif"), samples, strict=True)
    assert np.array_equal(read_picture(tmp_path / "b.tif", units=True).gaps, GAP)


def test_the_transparent_level_of_a_png_marks_gaps(tmp_path):
    Image.fromarray(np.where(GAP, 7, 100 * HEIGHTS).astype("u2")).save(
        tmp_path / "a.png", transparency=7
    )
    write_image(tmp_path / "b.png", read_picture(tmp_path / "a.png", units=True))
    expected = np.where(GAP, np.nan, 100 * HEIGHTS)
    np.testing.assert_array_equal(read_image(tmp_path / "b.png", units=True), expected)


def test_masks_of_valid_pixels(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(HEIGHTS.astype("i2"))
        file.write(~GAP, subfiletype=4, photometric="mask")
    masked = np.ma.array(HEIGHTS, mask=GAP)
    for picture in (read_picture(tmp_path / "a.tif", units=True), as_picture(masked, units=True)):
        write_image(tmp_path / "b.tif", picture)
        assert np.array_equal(np.isnan(read_image(tmp_path / "b.tif", units=True)), GAP)


@pytest.mark.parametrize(("dtype", "marker"), [("f8", -9999), ("i2", -32768), ("f4", 9.96921e36)])
def test_a_customary_marker_is_a_gap_and_comes_back_as_it_was(dtype, marker):
    samples = np.where(GAP, marker, HEIGHTS).astype(dtype)
    with pytest.warns(InputWarning, match="no data"):
        picture = as_picture(samples, units=True)
    assert np.array_equal(picture.gaps, GAP)
    assert np.array_equal(picture.array, samples)


def test_a_customary_value_among_the_data_is_data():
    assert as_picture([[-9999, -9000, -10]], units=True).gaps is None
    assert as_picture([[1e22, 3e22, 9e22]], units=True).gaps is None


def test_a_result_is_never_mistaken_for_a_gap(tmp_path):
    save_with_nodata(tmp_path / "a.tif", np.int16([[-5, 0, 5]]), "0")
    source = read_picture(tmp_path / "a.tif", units=True)
    write_image(tmp_path / "b.tif", [[0.2, np.nan, 5]], like=source)
    assert tifffile.imread(tmp_path / "b.tif").tolist() == [[1, 0, 5]]


def test_without_units_the_remarks_name_the_option(tmp_path):
    save_with_nodata(tmp_path / "a.tif", np.where(GAP, -9999, HEIGHTS).astype("f4"), "-9999")
    with pytest.warns(InputWarning, match="--units") as caught:
        assert np.array_equal(read_image(tmp_path / "a.tif")[~GAP], HEIGHTS[~GAP] / 255)
    assert len(caught) == 2
    with pytest.raises(InputError, match=r"NaN.*--units"):
        as_picture([[np.nan, 1]])


def test_an_inverted_display_does_not_change_measurements(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", HEIGHTS.astype("u2"), photometric="miniswhite")
    assert np.array_equal(read_image(tmp_path / "a.tif", units=True), HEIGHTS)


def test_png_holds_whole_numbers_and_says_what_it_does_to_others(tmp_path):
    path = tmp_path / "a.png"
    write_image(path, HEIGHTS.astype("i4") * 100, units=True)
    assert np.array_equal(Image.open(path).copy(), HEIGHTS * 100)
    with pytest.warns(InputWarning, match="-50 is white"):
        write_image(path, -1.0 * HEIGHTS, units=True)
    assert read_image(path) == pytest.approx((82 - HEIGHTS) / 32, abs=1e-5)


@pytest.mark.parametrize(("offset", "extent"), [(0, 0.003), (0.5, 0.02), (0.1, 0.3)])
def test_a_narrow_range_keeps_128_steps(tmp_path, offset, extent):
    ramp = np.linspace(offset, offset + extent, 1000, dtype="f4").reshape(25, 40)
    assert 128 <= extent * (2 ** as_picture(ramp).precision - 1) <= 257
    write_image(tmp_path / "a.png", ramp)
    assert len(np.unique(read_image(tmp_path / "a.png"))) > 128


def test_a_range_too_narrow_for_16_bits_is_not_lost_silently(tmp_path):
    for scale in (1e-6, 1e-16):
        with pytest.warns(InputWarning, match="--units"):
            write_image(tmp_path / "a.png", HEIGHTS * scale)


def test_comparing_in_units():
    reference = np.where(GAP, np.nan, HEIGHTS)
    result = compare(HEIGHTS + 0.5, reference, units=True)
    assert (result.mse, result.max_error) == pytest.approx((0.25, 0.5))
    assert result.psnr == pytest.approx(20 * np.log10(32 / 0.5))
    with pytest.warns(InputWarning, match="gaps"):
        assert compare(reference, HEIGHTS, units=True).l2 == 0
