import numpy as np
import pytest
import tifffile
from PIL import Image

from fem_inpaint.image.read import read_image, read_picture
from fem_inpaint.runtime.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error")

RGBA = np.random.default_rng(0).integers(0, 65536, (19, 21, 4), np.uint16)
RGB, GREY = RGBA[..., :3], RGBA[..., 0]
BYTES = (RGB >> 8).astype(np.uint8)
PALETTE = RGB.reshape(-1, 3)[:256]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "a.tif"


@pytest.mark.parametrize(
    ("stored", "options", "expected"),
    [
        (RGB, {"compression": "lzw", "predictor": True}, RGB / 65535),
        (RGB, {"byteorder": ">", "bigtiff": True, "tile": (16, 16)}, RGB / 65535),
        (np.moveaxis(RGB, 2, 0), {"photometric": "rgb", "planarconfig": "separate"}, RGB / 65535),
        (RGBA, {"extrasamples": ["unassalpha"]}, RGBA / 65535),
        (GREY, {"photometric": "miniswhite"}, (65535 - GREY) / 65535),
        (GREY > 30000, {"photometric": "miniswhite"}, GREY <= 30000),
        (GREY.astype("i4"), {}, GREY / 65535),
        (GREY.astype("u4") * 65537, {}, GREY / 65535),
        ((RGB / 65536).astype("f4"), {"photometric": "rgb"}, RGB / 65536),
        (BYTES[..., 0], {"colormap": PALETTE.T}, PALETTE[BYTES[..., 0]] / 65535),
    ],
)
def test_layouts(file, stored, options, expected):
    tifffile.imwrite(file, stored, **options)
    assert read_image(file) == pytest.approx(expected.astype(float), abs=1e-12)


@pytest.mark.parametrize(("bits", "depth"), [(4, 8), (12, 16)])
def test_packed_samples(file, bits, depth):
    stored = (GREY >> 16 - bits).astype(f"uint{depth}")
    try:
        tifffile.imwrite(file, stored, bitspersample=bits)
    except (NotImplementedError, TypeError):
        pytest.skip("these versions of tifffile and imagecodecs cannot write packed samples")
    assert np.array_equal(read_image(file), stored / (2**bits - 1))
    assert read_picture(file).depth == depth


@pytest.mark.parametrize(
    ("mode", "compression"),
    [("1", "group4"), ("L", "packbits"), ("RGB", "jpeg"), ("YCbCr", "jpeg")],
)
def test_compression_by_libtiff(file, mode, compression):
    if compression == "group4" and tifffile.COMPRESSION.CCITT_T6 not in tifffile.TIFF.DECOMPRESSORS:
        pytest.skip("this tifffile cannot decode fax compression")
    Image.fromarray(BYTES).convert(mode).save(file, compression=compression)
    with Image.open(file) as saved:
        expected = np.asarray(saved.convert("RGB" if len(mode) > 1 else "L"))
    assert read_image(file) * 255 == pytest.approx(expected, abs=2)


def test_premultiplied_alpha_is_made_straight(file):
    stored = np.array([[[10, 20, 51, 51], [0, 0, 0, 0]]], np.uint8)
    tifffile.imwrite(file, stored, photometric="rgb", extrasamples=["assocalpha"])
    assert np.array_equal(read_image(file), np.array([[[50, 100, 255, 51], [0, 0, 0, 0]]]) / 255)


def test_other_bands_are_left_out(file):
    tifffile.imwrite(file, RGBA, photometric="rgb", extrasamples=["unspecified"])
    with pytest.warns(InputWarning, match="left out"):
        assert np.array_equal(read_image(file), RGB / 65535)


def test_a_thumbnail_is_not_a_page(file):
    with tifffile.TiffWriter(file) as writer:
        writer.write(GREY[::4, ::4], subfiletype=1)
        writer.write(GREY)
    assert np.array_equal(read_image(file), GREY / 65535)


def test_floats_out_of_range_warn_with_the_path(file):
    tifffile.imwrite(file, BYTES[..., 0].astype("f4"))
    with pytest.warns(InputWarning, match=r"a\.tif: .*divided by 255"):
        assert np.array_equal(read_image(file), BYTES[..., 0] / 255)


@pytest.mark.parametrize(
    ("stored", "options", "cause"),
    [
        (BYTES, {"photometric": "cielab"}, "CIELAB"),
        (GREY * np.nan, {}, "NaN"),
        (GREY * 1j, {}, "complex"),
    ],
)
def test_refusals(file, stored, options, cause):
    tifffile.imwrite(file, stored, **options)
    with pytest.raises(InputError, match=cause):
        read_image(file)
