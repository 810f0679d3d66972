"""Profiles, gamma and resolution, checked with Pillow and the sRGB formulas."""

import io
import struct

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageCms
from PIL.PngImagePlugin import PngInfo

from fem_inpaint.io.image.read import read_picture
from fem_inpaint.io.image.write import write_image
from fem_inpaint.runtime.errors import InputWarning

pytestmark = pytest.mark.filterwarnings("error")

RGB = np.random.default_rng(0).integers(70, 200, (9, 13, 3), np.uint8)
P3 = imagecodecs.cms_profile("displayp3")


def opened(path):
    return Image.open(io.BytesIO(path.read_bytes()))


def shown(path):
    """The sRGB colours that a viewer shows."""
    image = opened(path)
    if profile := image.info.get("icc_profile"):
        srgb = ImageCms.createProfile("sRGB")
        image = ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode="RGB")
    return np.asarray(image.convert("RGB"), float)


def save_with_chunk(path, samples, kind, content):
    chunks = PngInfo()
    chunks.add(kind, content)
    Image.fromarray(samples).save(path, pnginfo=chunks)


@pytest.mark.parametrize("target", ["png", "jpg", "tif", "webp"])
@pytest.mark.parametrize("source", ["png", "jpg", "tif", "webp"])
def test_profile_and_resolution_reach_the_output(tmp_path, source, target):
    a, b, tags = tmp_path / f"a.{source}", tmp_path / f"b.{target}", Image.Exif()
    tags.update({282: 300, 283: 150, 296: 2})
    stated = {"exif": tags} if source == "webp" else {"dpi": (300, 150)}
    Image.fromarray(RGB).save(a, icc_profile=P3, **stated)
    write_image(b, read_picture(a))
    image = opened(b)
    assert image.info["icc_profile"] == P3
    dpi = image.info.get("dpi") or (image.getexif()[282], image.getexif()[283])
    assert list(map(float, dpi)) == pytest.approx([300, 150], abs=0.02)


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp", "bmp"])
def test_nothing_is_made_up(tmp_path, suffix):
    write_image(tmp_path / f"a.{suffix}", RGB)
    assert repr(read_picture(tmp_path / f"a.{suffix}").appearance) == "Appearance()"


def test_turning_swaps_the_resolutions(tmp_path):
    tags = Image.Exif()
    tags[274] = 6
    Image.fromarray(RGB).save(tmp_path / "a.jpg", dpi=(300, 150), exif=tags)
    assert read_picture(tmp_path / "a.jpg").appearance.dpi == (150, 300)


@pytest.mark.parametrize("samples", [RGB, RGB[..., 0]], ids=["rgb", "grey"])
def test_linear_light_looks_the_same_in_every_format(tmp_path, samples):
    save_with_chunk(tmp_path / "a.png", samples, b"gAMA", struct.pack(">I", 100_000))
    picture = read_picture(tmp_path / "a.png")
    write_image(tmp_path / "b.png", picture.array, like=picture)
    assert opened(tmp_path / "b.png").info["gamma"] == 1
    write_image(tmp_path / "b.tif", picture)
    write_image(tmp_path / "b.webp", picture)
    with pytest.warns(InputWarning, match=r"b\.bmp: .*converted to sRGB"):
        write_image(tmp_path / "b.bmp", picture)
    expected = np.atleast_3d(255 * (1.055 * (samples / 255) ** (1 / 2.4) - 0.055))
    for suffix in ("tif", "webp", "bmp"):
        assert np.abs(shown(tmp_path / f"b.{suffix}") - expected).max() < 1.5


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        (b"cICP", bytes([12, 13, 0, 1])),
        (b"cHRM", struct.pack(">8I", 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000)),
    ],
)
def test_other_ways_to_say_display_p3(tmp_path, kind, content):
    write_image(tmp_path / "a.png", RGB)
    data, chunk = (tmp_path / "a.png").read_bytes(), kind + content
    chunk = (
        struct.pack(">I", len(content)) + chunk + struct.pack(">I", imagecodecs.zlib_crc32(chunk))
    )
    (tmp_path / "a.png").write_bytes(data[:33] + chunk + data[33:])
    write_image(tmp_path / "a.tif", read_picture(tmp_path / "a.png"))
    Image.fromarray(RGB).save(tmp_path / "b.tif", icc_profile=P3)
    assert np.abs(shown(tmp_path / "a.tif") - shown(tmp_path / "b.tif")).max() <= 1
    assert np.abs(shown(tmp_path / "a.tif") - RGB).max() > 10


def test_an_srgb_profile_is_dropped_without_touching_the_samples(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "a.png", icc_profile=imagecodecs.cms_profile("srgb"))
    write_image(tmp_path / "b.ppm", read_picture(tmp_path / "a.png"))
    assert np.array_equal(opened(tmp_path / "b.ppm"), RGB)


@pytest.mark.parametrize("profile", [b"junk", P3 + bytes(1 << 24)], ids=["junk", "bomb"])
def test_an_unusable_profile_is_ignored_with_a_warning(tmp_path, profile):
    Image.fromarray(RGB).save(tmp_path / "a.png", icc_profile=profile)
    with pytest.warns(InputWarning, match="profile"):
        picture = read_picture(tmp_path / "a.png")
    assert picture.appearance.profile is None
    assert np.array_equal(picture.pixels, RGB / 255)


def press_profile():
    """The least CMYK profile: paper is white, and any full ink is black."""
    ramp, corners = bytes(range(256)), bytes([255, 128, 128] + [0, 128, 128] * 15)
    table = struct.pack(">4s4x4B9i", b"mft1", 4, 3, 2, 0, *np.eye(3, dtype=int).ravel() << 16)
    table += 4 * ramp + corners + 3 * ramp
    header = struct.pack(">I4xI12s12x4s", 144 + len(table), 0x2100000, b"prtrCMYKLab ", b"acsp")
    return header.ljust(128, b"\0") + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table


@pytest.mark.parametrize("suffix", ["jpg", "tif"])
def test_cmyk_is_converted_by_its_profile(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    Image.new("CMYK", (8, 8), (255, 0, 0, 0)).save(path, icc_profile=press_profile())
    with pytest.warns(InputWarning, match="by its profile"):
        picture = read_picture(path)
    assert picture.pixels.max() < 0.05
    assert not picture.appearance.describes_colour
