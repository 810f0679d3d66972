"""Any number of bands goes through every call, and an error bound leaves nothing out."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from fem_inpaint import (
    Encoded,
    InputError,
    InputWarning,
    compare,
    decode,
    denoise,
    encode,
    read_image,
    read_picture,
    write_image,
)

pytestmark = pytest.mark.filterwarnings("error::fem_inpaint.InputWarning")

Y, X = np.indices((18, 22))


def scene(bands):
    return np.dstack([120 + 90 * np.sin(X / (4 + k)) * np.cos(Y / 6 + k) for k in range(bands)])


@pytest.mark.parametrize(
    ("photometric", "extras", "planes"),
    [
        ("minisblack", [0], "contig"),
        ("minisblack", [0, 0], "separate"),
        ("minisblack", [0, 0, 0], "contig"),
        ("minisblack", [0] * 11 + [2], "separate"),
        ("rgb", [0], "contig"),
        ("rgb", [2, 0], "contig"),
    ],
)
def test_every_band_comes_back_as_what_it_was(command, photometric, extras, planes):
    samples = scene(len(extras) + (3 if photometric == "rgb" else 1)).astype(np.uint16)
    samples[:5, :, -1] = 0
    stored = np.moveaxis(samples, 2, 0) if planes == "separate" else samples
    tifffile.imwrite(
        "a.tif", stored, photometric=photometric, extrasamples=extras, planarconfig=planes
    )
    facts = command("encode", "a.tif", "a.fpi", "--max-error", 0, "--effort", "fast")
    assert (facts["channels"], facts["version"]) == (samples.shape[2], 3)
    command("decode", "a.fpi", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        np.testing.assert_array_equal(file.asarray(), samples, strict=True)
        assert file.pages[0].photometric.name.lower() == photometric
        assert list(file.pages[0].extrasamples) == extras


def test_other_formats_give_all_their_bands(tmp_path):
    samples, path = scene(6).astype(np.uint8), tmp_path / "a"
    path.write_bytes(imagecodecs.jpeg2k_encode(samples, planar=False))
    assert np.array_equal(read_image(path, units=True), samples)
    if hasattr(imagecodecs, "jpegxl_info"):
        planes = np.moveaxis(samples, 2, 0).copy()
        path.write_bytes(imagecodecs.jpegxl_encode(planes, planar=True, lossless=True))
        assert np.array_equal(read_image(path, units=True), samples)


@given(st.integers(1, 9), st.sampled_from(["u2", "i2", "f4"]), st.sampled_from([0, 2.5]), st.data())
def test_each_band_keeps_its_bound_and_its_own_gaps(bands, dtype, bound, data):
    random = np.random.default_rng(data.draw(st.integers(0, 99)))
    gaps = random.random((*X.shape, bands)) < random.choice([0, 0.2, 1], bands)
    gaps[0, 0, 0] = False
    image = np.where(gaps, 100, scene(bands)).astype(dtype)  # The marker lies among the data.
    back = decode(encode(image, max_error=bound, nodata=100, effort="fast").to_bytes())
    assert np.array_equal(np.atleast_3d(back) == 100, image == 100)
    assert np.abs(np.atleast_3d(back) - image).max() <= bound


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("h1-h", {"density": 0.3}),
        ("refined", {"density": 0.2, "sigma": 0, "effort": "fast"}),
        ("adaptive", {"bytes": 700, "sigma": 0, "effort": "fast"}),
        ("adaptive", {"psnr": 30, "effort": "fast"}),
    ],
)
def test_lossy_methods_take_seven_bands(method, options):
    image = scene(7)
    image[4:9, 5:9, 3] = np.nan
    data = encode(image, method, units=True, **options).to_bytes()
    encoded = Encoded.from_bytes(data)
    back = decode(encoded)
    assert np.array_equal(np.isnan(back), np.isnan(image))
    assert np.sqrt(np.nanmean((back - image) ** 2, axis=(0, 1))).max() < 12
    assert compare(back, image, units=True).psnr >= options.get("psnr", 25)
    assert len(data) <= options.get("bytes", np.inf)
    valid = ~encoded.gaps[encoded.mask]
    assert encoded.values[valid] == pytest.approx(back[encoded.mask][valid], abs=25)


@pytest.mark.parametrize("method", ["linear", "collaborative"])
@pytest.mark.parametrize("bands", [2, 4, 5])
def test_the_last_band_is_denoised_too(method, bands):
    noisy = scene(bands) + np.random.default_rng(0).normal(0, 15, (*X.shape, bands))
    noisy[3:6, 3:6, 0] = np.nan
    options = {"eta": 0.8} if method == "linear" else {"sigma": 15, "effort": "fast"}
    error = denoise(noisy, method, units=True, **options) - scene(bands)
    assert np.array_equal(np.isnan(error), np.isnan(noisy))
    assert np.nanstd(error, axis=(0, 1)).max() < 10


def test_a_bound_refuses_what_would_be_left_out(command):
    frames = [Image.fromarray(band) for band in np.moveaxis(scene(2).astype(np.uint8), 2, 0)]
    for name in ("pages.tif", "frames.gif", "frames.png"):
        frames[0].save(name, save_all=True, append_images=frames[1:])
        with pytest.raises(InputError, match="several pages or frames"):
            command("encode", name, "a.fpi", "--max-error", 0)
    for name in ("inks.tif", "inks.jpg"):
        frames[0].convert("CMYK").save(name)
        with pytest.raises(InputError, match="CMYK"):
            command("encode", name, "a.fpi", "--max-error", 0)
    tifffile.imwrite("a.tif", scene(4).astype(np.uint8), extrasamples=["assocalpha"])
    with pytest.raises(InputError, match="premultiplied"):
        command("encode", "a.tif", "a.fpi", "--max-error", 0)


def test_a_bound_keeps_even_an_opaque_alpha_channel(command):
    samples = np.dstack([scene(3), np.full(X.shape, 255)]).astype(np.uint8)
    np.save("a.npy", samples)
    command("encode", "a.npy", "a.fpi", "--max-error", 0, "--effort", "fast")
    command("decode", "a.fpi", "b.npy")
    np.testing.assert_array_equal(np.load("b.npy"), samples, strict=True)
    command("decode", "a.fpi", "b.ppm")
    assert np.array_equal(read_image("b.ppm", units=True), samples[..., :3])


def test_bands_are_not_lost_or_misread_silently(tmp_path):
    with pytest.raises(InputError, match="cannot hold 5 bands"):
        write_image(tmp_path / "a.png", scene(5) / 255)
    with pytest.raises(InputError, match="bands first"):
        encode(np.zeros((6, 64, 64)), max_error=0)
    with pytest.raises(InputError, match="differ in bands: 5 and 4"):
        compare(scene(5), scene(4), units=True)
    tifffile.imwrite(tmp_path / "a.tif", scene(4).astype("u1"), photometric="rgb", extrasamples=[0])
    with pytest.warns(InputWarning, match="last band as transparency"):
        write_image(tmp_path / "a.png", read_picture(tmp_path / "a.tif"))
