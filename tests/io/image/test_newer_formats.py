"""AVIF, JPEG 2000 and JPEG XL."""

import io
import struct
import warnings

import imagecodecs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps, features

from fem_inpaint.io.image.read import read_image, read_picture
from fem_inpaint.runtime.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error")

SAMPLES = np.random.default_rng(0).integers(0, 4096, (9, 13, 4), np.uint16)
RGB = (SAMPLES[..., :3] >> 4).astype(np.uint8)
P3 = imagecodecs.cms_profile("displayp3")
LOSSLESS = {
    "avif": lambda x, **more: imagecodecs.avif_encode(x, 100, speed=10, **more),
    "jp2": lambda x, **more: imagecodecs.jpeg2k_encode(x, 0, codecformat="jp2", **more),
    "j2k": lambda x, **more: imagecodecs.jpeg2k_encode(x, 0, codecformat="j2k", **more),
    "jxl": lambda x, **more: imagecodecs.jpegxl_encode(x, lossless=True, **more),
    "boxed jxl": lambda x, **more: LOSSLESS["jxl"](x, usecontainer=True, **more),
}
every_format = pytest.mark.parametrize("name", LOSSLESS)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    def save(data, path=tmp_path_factory.mktemp("newer") / "image"):  # noqa: B008
        path.write_bytes(data)
        return path

    return save


def by_pillow(name, **options):
    stream = io.BytesIO()
    Image.fromarray(RGB).save(stream, name, **options)
    return stream.getvalue()


@every_format
@pytest.mark.parametrize("bits", [8, 10, 12])
def test_depths_and_channels(saved, name, bits):
    for channels in (1, 2, 3, 4):
        samples = (SAMPLES[..., :channels] >> 12 - bits).astype("u1" if bits == 8 else "u2")
        picture = read_picture(saved(LOSSLESS[name](samples.squeeze(), bitspersample=bits)))
        assert np.array_equal(picture.pixels, samples / (2**bits - 1))
        assert picture.depth == (8 if bits == 8 else 16)


@pytest.mark.parametrize(("name", "dtype"), [("jp2", "i2"), ("j2k", "i1"), ("jxl", "f4")])
def test_measurements(saved, name, dtype):
    samples = (RGB[..., 0] - 128.0).astype(dtype)
    back = read_image(saved(LOSSLESS[name](samples)), units=True)
    np.testing.assert_array_equal(back, samples, strict=True)


@pytest.mark.parametrize("code", range(1, 9))
def test_orientation(saved, code):
    tags = Image.Exif()
    tags[274] = code
    jpeg = by_pillow("JPEG", exif=tags, quality=100, subsampling=0)
    expected = np.asarray(ImageOps.exif_transpose(Image.open(io.BytesIO(jpeg)))) / 255
    files = [imagecodecs.jpegxl_encode_jpeg(jpeg)]
    if "avif" in features.get_supported_modules():
        files.append(by_pillow("AVIF", exif=tags, quality=100, subsampling="4:4:4", speed=10))
    for data in files:
        assert read_image(saved(data)) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA", "YCbCr"])
def test_jpeg_2000_that_pillow_writes(saved, mode):
    source, stream = Image.fromarray(RGB).convert(mode), io.BytesIO()
    source.save(stream, "JPEG2000")
    expected = np.asarray(source.convert("L" if mode[0] == "L" else "RGB"), float)
    assert 255 * read_image(saved(stream.getvalue())) == pytest.approx(expected, abs=2.01)


def test_colour_information(saved):
    jp2 = LOSSLESS["jp2"](RGB)
    start, size = jp2.index(b"jp2h") - 4, jp2.index(b"jp2c") - jp2.index(b"jp2h")
    header = jp2[start + 8 : jp2.index(b"colr") - 4]
    header += struct.pack(">I4s3B", 11 + len(P3), b"colr", 2, 0, 0) + P3
    header += struct.pack(">I4sI4s4H2b", 26, b"res ", 18, b"resc", 1, 254, 3, 254, 6, 6)
    jp2 = jp2[:start] + struct.pack(">I4s", 8 + len(header), b"jp2h") + header + jp2[start + size :]
    assert read_picture(saved(jp2)).appearance.dpi == pytest.approx((300, 100))
    jxl = imagecodecs.jpegxl_encode_jpeg(by_pillow("JPEG", icc_profile=P3))
    for data in (jp2, jxl, LOSSLESS["avif"](RGB, iccprofile=P3)):
        assert read_picture(saved(data)).appearance.profile == P3
    for data in (LOSSLESS["avif"](RGB, primaries=12), LOSSLESS["jxl"](RGB, primaries=11)):
        profile = read_picture(saved(data)).appearance.profile
        assert imagecodecs.cms_transform(RGB, profile, P3) == pytest.approx(RGB + 0.0, abs=1)
    for encode in LOSSLESS.values():
        assert not read_picture(saved(encode(RGB))).appearance.describes_colour
    with pytest.warns(InputWarning, match="high dynamic range"):
        read_picture(saved(LOSSLESS["avif"](RGB, primaries=9, transfer=16)))


@pytest.mark.parametrize("name", ["avif", "jxl"])
def test_first_of_several_frames(saved, name):
    with pytest.warns(InputWarning, match="only the first"):
        assert np.array_equal(read_image(saved(LOSSLESS[name](np.stack([RGB, ~RGB])))), RGB / 255)


@every_format
def test_the_limit_is_checked_before_decoding(saved, name, monkeypatch):
    path = saved(LOSSLESS[name](RGB))
    for codec in ("avif", "jpeg2k", "jpegxl"):
        monkeypatch.setattr(imagecodecs, f"{codec}_decode", None)
    monkeypatch.setenv("FEM_INPAINT_MAX_PIXELS", "116")
    with pytest.raises(InputError, match="13×9 pixels is past the limit"):
        read_image(path)


@every_format
def test_truncation_is_refused(saved, name, capfd):
    whole = LOSSLESS[name](RGB)
    for length in np.linspace(1, len(whole) - 4, 30).astype(int):
        with pytest.raises(InputError):
            read_image(saved(whole[:length]))
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("whole", [encode(RGB) for encode in LOSSLESS.values()], ids=LOSSLESS)
@given(position=st.integers(0, 300), byte=st.integers(0, 255))
def test_damage_gives_a_picture_or_an_input_error(saved, whole, position, byte):
    data = bytearray(whole)
    data[position] = byte
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setenv("FEM_INPAINT_MAX_PIXELS", "100000")
        try:
            pixels = read_picture(saved(data)).pixels
        except InputError:
            return
    assert 0 <= pixels.min() <= pixels.max() <= 1
