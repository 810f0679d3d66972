"""Units, gaps, hidden colour and appearance through `encode`, `decode` and `inpaint`."""

import warnings

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from sample_pictures import photograph

from fem_inpaint import (
    Encoded,
    InputError,
    InputWarning,
    compare,
    decode,
    denoise,
    encode,
    inpaint,
    read_picture,
)
from fem_inpaint.cli.parser import build_parser
from fem_inpaint.cli.routing import run

pytestmark = pytest.mark.filterwarnings("error::fem_inpaint.InputWarning")

ROWS, COLUMNS = np.mgrid[:24, :32]
PLANE = 2.0 * ROWS + COLUMNS
GAP = (ROWS - 12) ** 2 + (COLUMNS - 14) ** 2 < 30
QUICK = {"effort": "fast", "sigma": 0}
P3 = imagecodecs.cms_profile("displayp3")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.showwarning", warnings.showwarning)

    def call(line):
        run(build_parser().parse_args(line.split()), None)
        return "".join(capsys.readouterr())

    return call


@pytest.mark.parametrize(("offset", "scale"), [(500, 1), (-3e-12, 1e-13), (101325, 1e-4)])
def test_measurements_come_back_in_their_units_with_their_gaps(offset, scale):
    image = np.where(GAP, np.nan, offset + scale * PLANE)
    encoded = Encoded.from_bytes(encode(image, "h1-t", density=1, units=True).to_bytes())
    np.testing.assert_allclose(decode(encoded), image, rtol=0, atol=scale * 1e-3)
    np.testing.assert_allclose(encoded.values[~GAP.ravel()], image[~GAP], rtol=0, atol=scale * 1e-3)
    np.testing.assert_allclose(inpaint(image, units=True), offset + scale * PLANE, 0, scale * 1e-4)


def test_sections_count_in_a_budget():
    image = np.where(GAP, np.nan, 1e3 * photograph(24, 32))
    for method, options in (("h1-t", {}), ("adaptive", QUICK)):
        encoded = encode(image, method, bytes=200, units=True, **options)
        assert 180 <= len(encoded.to_bytes()) <= 200
        assert np.array_equal(np.isnan(decode(encoded.to_bytes())), GAP)
    with pytest.raises(InputError, match="too small"):
        encode(image, bytes=40, units=True, **QUICK)


def test_a_plain_picture_stays_version_1():
    assert encode(PLANE / 100, "h1-t").to_bytes()[4] == 1


@pytest.mark.parametrize(("offset", "extent"), [(0, 0.003), (0, 1e-9), (0.5, 1e-5), (0.2, 0.1)])
def test_a_narrow_range_keeps_128_steps(offset, extent):
    image = offset + extent * np.linspace(0, 1, PLANE.size).reshape(PLANE.shape)
    result = decode(encode(image, "h1-t", density=1).to_bytes())
    assert np.abs(result - image).max() <= extent / 256


def test_hidden_colour_changes_nothing():
    clean = np.dstack([photograph(24, 32, colour=True) / 255, ~GAP]) * ~GAP[..., None]
    junk = clean.copy()
    junk[GAP, :3] = np.random.default_rng(0).random((GAP.sum(), 3))
    assert encode(junk, "h1-t", bits=8).to_bytes() == encode(clean, "h1-t", bits=8).to_bytes()
    assert compare(junk, clean).l2 == 0
    known = COLUMNS != 14
    np.testing.assert_array_equal(inpaint(junk, known)[~known], inpaint(clean, known)[~known])


def test_a_profile_is_kept_or_else_applied(tmp_path):
    samples = 60 + photograph(24, 32, colour=True) // 2
    Image.fromarray(samples).save(tmp_path / "a.png", icc_profile=P3, dpi=(300, 300))
    picture = read_picture(tmp_path / "a.png")
    roomy = Encoded.from_bytes(encode(picture, "h1-t", bytes=2000).to_bytes())
    assert roomy.appearance.profile == P3
    with pytest.warns(InputWarning, match=r"400 bytes has no room.*converted to sRGB"):
        tight = encode(picture, "h1-t", bytes=400)
    assert tight.appearance.profile is None
    assert tight.appearance.dpi == pytest.approx((300, 300), abs=0.01)
    srgb = imagecodecs.cms_transform(samples, P3, imagecodecs.cms_profile("srgb"))
    assert 255 * tight.values == pytest.approx(srgb[tight.mask] + 0.0, abs=1.01)


def test_what_lies_in_the_hole_plays_no_part():
    for junk in (np.nan, 1e30, -1):
        result = inpaint(np.where(GAP, junk, PLANE / 100), ~GAP)
        np.testing.assert_allclose(result, PLANE / 100, atol=1e-6)
    result = inpaint(np.where(GAP, 1e15, PLANE / 7), GAP, hole="white", units=True)
    assert np.array_equal(result[~GAP], PLANE[~GAP] / 7)
    np.testing.assert_allclose(result, PLANE / 7, atol=1e-5)


def test_without_a_mask_transparency_is_the_hole():
    result = inpaint(np.dstack([PLANE * ~GAP, 255 * ~GAP]).astype(np.uint8))
    np.testing.assert_allclose(result, np.dstack([PLANE / 255, np.ones_like(PLANE)]), atol=1e-6)
    with pytest.raises(InputError, match="give a mask"):
        inpaint(PLANE / 100)
    with pytest.raises(InputError, match="black or white"):
        inpaint(PLANE / 100, GAP, hole="red")


def test_the_commands_keep_type_and_no_data(command):
    heights = np.where(GAP, -9999, PLANE - 20).astype(np.int16)
    tifffile.imwrite("in.tif", heights, extratags=[(42113, "s", 0, "-9999", True)])
    command("encode in.tif a.fpi --units --method h1-t --density 1")
    command("decode a.fpi out.tif")
    with tifffile.TiffFile("out.tif") as file:
        np.testing.assert_array_equal(file.asarray(), heights, strict=True)
        assert file.pages[0].nodata == -9999
    assert f"gaps: {GAP.sum()}" in command("info a.fpi")
    command("inpaint in.tif filled.tif --units")
    np.testing.assert_array_equal(tifffile.imread("filled.tif"), PLANE - 20)
    assert "largest error 0," in command("compare filled.tif in.tif --units")


def test_the_command_names_the_option_for_a_white_hole(command):
    Image.fromarray(np.where(GAP, 255, PLANE).astype(np.uint8)).save("in.png", dpi=(600, 600))
    Image.fromarray(GAP).convert("L").save("mask.jpg")
    with warnings.catch_warnings(action="always"):
        assert "--hole white" in command("inpaint in.png mask.jpg out.png")
    command("inpaint in.png mask.jpg --hole white out.png")
    with Image.open("out.png") as result:
        assert np.array_equal(result, PLANE)
        assert result.info["dpi"] == pytest.approx((600, 600), abs=0.02)


def test_denoising_is_the_same_in_any_units_and_ignores_hidden_colour():
    noisy = np.where(GAP, np.nan, PLANE + np.random.default_rng(0).normal(0, 3, PLANE.shape))
    result = denoise(noisy, units=True, sigma=3, effort="fast")
    assert np.array_equal(np.isnan(result), GAP)
    assert np.nanstd(result - PLANE) < 1.5
    other = denoise(1e-6 * noisy - 1, units=True, sigma=3e-6, effort="fast")
    np.testing.assert_allclose(1e6 * (other + 1), result, atol=0.05)
    a, b = (np.dstack([np.where(GAP, x, noisy / 100).clip(0, 1), ~GAP]) for x in (0, 1))
    assert np.array_equal(denoise(a, effort="fast"), denoise(b, effort="fast"))
