"""The figures that `encode` prints are those of the decoded file, against a peak that is used."""

import imagecodecs
import numpy as np
import pytest
import tifffile

pytestmark = pytest.mark.filterwarnings("ignore::fem_inpaint.InputWarning")

Y, X = np.indices((24, 28))
HILL = np.exp(-((X - 12) ** 2 + (Y - 9) ** 2) / 60)


def psnr(a, b, peak):
    return 10 * np.log10(peak**2 / np.mean((a.astype(float) - b) ** 2))


@pytest.mark.parametrize(("low", "extent"), [(600, 2400), (32000, 200)])
def test_the_peak_of_a_scan_is_its_range(command, low, extent):
    scan = np.rint(low + extent * HILL).astype(np.uint16)
    imagecodecs.imwrite("a.png", scan)
    summary = command("encode", "a.png", "a.fpi", "--psnr", 35, "--effort", "fast", text=True)
    command("decode", "a.fpi", "b.png")
    found = psnr(imagecodecs.imread("b.png"), scan, float(np.ptp(scan)))
    assert 35 <= found < 38
    assert f"PSNR {found:.2f} dB (peak {np.ptp(scan)}, the range in use)" in summary


@pytest.mark.parametrize(
    ("dtype", "scale", "options"),
    [
        ("f4", 3000, ["--psnr", 58, "--effort", "fast"]),
        ("f4", 1, ["--psnr", 62, "--effort", "fast"]),
        ("f4", 1, ["--method", "h1-t", "--density", 0.9, "--bits", 12]),
        ("u1", 255, ["--method", "h1-t", "--density", 0.7]),
        ("u2", 65535, ["--method", "h1-t"]),
        ("i2", 30, ["--method", "h1-t", "--density", 0.7, "--units"]),
    ],
)
def test_encode_prints_what_compare_finds(command, dtype, scale, options):
    tifffile.imwrite("a.tif", (scale * HILL).astype(dtype))
    printed = command("encode", "a.tif", "a.fpi", *options)
    command("decode", "a.fpi", "b.tif")
    found = command("compare", "b.tif", "a.tif", *{"--units"} & set(options))
    del found["ssim"]
    assert {name: printed[name] for name in found} == pytest.approx(found)
    if options[0] == "--psnr":
        assert found["psnr"] >= options[1]
        assert printed["depth"] == 16
