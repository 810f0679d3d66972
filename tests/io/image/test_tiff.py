import numpy as np
import pytest
import tifffile
from PIL import Image

from fem_inpaint.io.image.read import read_image, read_picture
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


def test_a_band_that_is_not_alpha_is_data(file):
    tifffile.imwrite(file, RGBA, photometric="rgb", extrasamples=["unspecified"])
    assert np.array_equal(read_image(file), RGBA / 65535)
    assert not read_picture(file).has_opacity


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


@pytest.mark.parametrize(
    "options",
    [{"imagej": True, "truncate": True}, {"truncate": True, "photometric": "minisblack"}],
    ids=["imagej", "tifffile"],
)
def test_a_stack_behind_one_page(tmp_path, options):
    stack = np.arange(5 * 6 * 7, dtype=np.uint8).reshape(5, 6, 7)
    tifffile.imwrite(tmp_path / "a.tif", stack, **options)
    with pytest.warns(InputWarning, match="only the first"):
        assert np.array_equal(read_image(tmp_path / "a.tif"), stack[0] / 255)


def behind_a_thumbnail(path, samples, tags=(), **options):
    with tifffile.TiffWriter(path) as file:
        file.write(np.zeros((4, 4, 3), np.uint8), subfiletype=1, subifds=1, extratags=tags)
        file.write(samples, **options)
    return path


def test_the_picture_behind_a_thumbnail_is_read(tmp_path):
    samples = np.arange(120, dtype=np.uint8).reshape(10, 12)
    assert np.array_equal(read_image(behind_a_thumbnail(tmp_path / "a", samples)), samples / 255)


def test_camera_raw_files_are_named_as_such(tmp_path):
    mosaic = np.zeros((10, 12), np.uint16)
    behind_a_thumbnail(tmp_path / "dng", mosaic, [(50706, "B", 4, b"\1\4\0\0", True)])
    behind_a_thumbnail(tmp_path / "nef", mosaic, photometric="cfa")
    starts = [
        b"II*\0\x10\0\0\0CR\2\0",
        b"\0\0\0\x18ftypcrx ",
        b"IIRO",
        b"IIU\0",
        b"FUJIFILMCCD-RAW",
    ]
    for index, start in enumerate(starts):
        (tmp_path / str(index)).write_bytes(start + bytes(100))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="camera raw"):
            read_image(path)
