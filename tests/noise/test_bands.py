"""Rasters: every band is denoised on its own, and gaps stay gaps."""

import json

import numpy as np
import pytest
import skimage.data
import tifffile

from fem_inpaint import denoise
from fem_inpaint.cli.main import main

CLEAN = skimage.data.camera()[80:160, 200:296] / 255
PIXEL_SCALE, NODATA = 33550, 42113


def noisy_bands(count):
    return np.random.default_rng(count).normal(CLEAN[..., None], 0.06, (*CLEAN.shape, count))


@pytest.mark.parametrize("count", [2, 4, 5])
def test_each_band_is_denoised_on_its_own_range(count):
    scale, offset = 1000.0 ** -np.arange(count).clip(0, 2), 50 * np.arange(count)
    noisy, seen = noisy_bands(count), []
    result = denoise(
        offset + scale * noisy, units=True, effort="fast", progress=lambda _, x: seen.append(x)
    )
    errors = ((result - offset) / scale - CLEAN[..., None]).std(axis=(0, 1))
    assert errors.max() < 0.035
    assert seen == sorted(seen)


def test_gaps_belong_to_their_band_and_a_clean_band_is_kept():
    data = np.dstack([noisy_bands(2), CLEAN, np.full_like(CLEAN, np.nan)]).astype(np.float32)
    data[:, :50, 0] = data[:, 46:, 1] = data[::7, ::5, 2] = np.nan
    result = denoise(data, units=True, effort="fast").astype(np.float32)
    assert np.array_equal(np.isnan(result), np.isnan(data))
    assert np.nanstd(result[..., :2] - CLEAN[..., None], axis=(0, 1)).max() < 0.04
    assert np.allclose(result[..., 2], data[..., 2], rtol=0, atol=1e-12, equal_nan=True)


@pytest.mark.parametrize("kind", ["white", "camera", "poisson", "impulse"])
@pytest.mark.parametrize(("dtype", "nodata"), [("f4", np.nan), ("i2", -9999), ("u2", 0)])
def test_noise_reaches_every_band_and_no_gap(tmp_path, capsys, kind, dtype, nodata):
    clean = (100 + 1000 * CLEAN[..., None].repeat(5, axis=2)).astype(dtype)
    gaps = np.random.default_rng(0).random(clean.shape) < 0.1
    clean[gaps] = nodata
    tags = [(PIXEL_SCALE, "d", 3, (30, 30, 0)), (NODATA, "s", 0, str(nodata))]
    source, output = tmp_path / "a.tif", tmp_path / "b.tif"
    tifffile.imwrite(source, clean, photometric="minisblack", planarconfig="contig", extratags=tags)
    assert main(f"noise {source} {output} --noise {kind} --sigma 0.05 --json".split()) == 0
    with tifffile.TiffFile(output) as file:
        noisy = file.asarray()
        assert file.pages[0].tags[PIXEL_SCALE].value == (30, 30, 0)
    assert noisy.dtype == clean.dtype
    assert np.array_equal(np.isnan(noisy) | (noisy == nodata), gaps)
    error = np.where(gaps, np.nan, noisy - clean.astype(float)) / np.ptp(clean[~gaps])
    assert np.nanstd(error, axis=(0, 1)).min() > 0.04
    psnr = -10 * np.log10(np.nanmean(error**2))
    assert json.loads(capsys.readouterr().out)["psnr"] == pytest.approx(psnr, abs=1e-4)


def test_a_given_level_may_dwarf_the_range():
    result = denoise(1e-30 * CLEAN[:24, :24], units=True, sigma=1, effort="fast")
    assert result.std() < 1e-30 * CLEAN[:24, :24].std()
