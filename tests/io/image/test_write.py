import numpy as np
import png
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from fem_inpaint.io.image.read import read_image, read_picture
from fem_inpaint.io.image.write import check_image_output, write_image
from fem_inpaint.runtime.errors import InputError, InputWarning, OutputError

pytestmark = pytest.mark.filterwarnings("error")

RGBA = np.random.default_rng(0).integers(0, 65536, (5, 7, 4), np.uint16)
BYTES = (RGBA >> 8).astype(np.uint8)
# Suffix: the channel counts and depths that come back exactly.
LOSSLESS = {
    "PNG": ((1, 2, 3, 4), (8, 16)),
    "tif": ((1, 2, 3, 4), (8, 16)),
    "Npy": ((1, 2, 3, 4), (8, 16)),
    "pgm": ((1,), (8, 16)),
    "ppm": ((3,), (8, 16)),
    "pnm": ((1, 3), (8, 16)),
    "bmp": ((1, 3), (8,)),
    "webp": ((1, 2, 3, 4), (8,)),
}


@pytest.mark.parametrize("suffix", LOSSLESS)
@given(data=st.data(), height=st.integers(1, 5), width=st.integers(1, 7))
def test_round_trip(tmp_path_factory, suffix, data, height, width):
    channels, depth = (data.draw(st.sampled_from(choices)) for choices in LOSSLESS[suffix])
    samples = (RGBA if depth == 16 else BYTES)[:height, :width, :channels]
    path = tmp_path_factory.getbasetemp() / f"à b.{suffix}"
    write_image(path, samples)
    picture = read_picture(path)
    assert np.array_equal(picture.pixels, samples / (2**depth - 1))
    assert picture.depth == depth


def test_pypng_reads_sixteen_bit_colour(tmp_path):
    write_image(tmp_path / "a.png", RGBA / 65535)
    rows = png.Reader(bytes=(tmp_path / "a.png").read_bytes()).read()[2]
    assert np.array_equal(list(rows), RGBA.reshape(5, -1))


@pytest.mark.parametrize(
    ("suffix", "samples"),
    [
        ("tiff", BYTES),
        ("tif", BYTES[..., :2]),
        ("tif", RGBA[..., 0]),
        ("pgm", RGBA[..., 0]),
        ("ppm", BYTES[..., :3]),
        ("pbm", BYTES[..., 0] > 128),
    ],
)
def test_pillow_reads_our_files(tmp_path, suffix, samples):
    write_image(tmp_path / f"a.{suffix}", samples)
    with Image.open(tmp_path / f"a.{suffix}") as saved:
        assert np.array_equal(saved, samples)


def test_npy_is_unrounded_and_others_round_to_nearest(tmp_path):
    image = np.random.default_rng(0).random((5, 7, 1))
    write_image(tmp_path / "a.NPY", image, bits=8)
    assert np.array_equal(np.load(tmp_path / "a.NPY"), image[..., 0])
    for bits, white in ((None, 255), (16, 65535)):
        write_image(tmp_path / "a.png", image, bits=bits)
        assert np.array_equal(
            read_picture(tmp_path / "a.png").pixels, np.rint(image * white) / white
        )


@pytest.mark.parametrize("suffix", ["jpg", "bmp", "webp"])
def test_losing_sixteen_bits_warns(tmp_path, suffix):
    with pytest.warns(InputWarning, match="8 bits, not 16"):
        write_image(tmp_path / f"a.{suffix}", RGBA[..., 0])
    assert read_image(tmp_path / f"a.{suffix}") == pytest.approx(RGBA[..., 0] / 65535, abs=0.03)


def test_opaque_alpha_is_no_obstacle(tmp_path):
    write_image(tmp_path / "a.jpg", np.ones((2, 2, 4)))
    assert np.array_equal(read_image(tmp_path / "a.jpg"), np.ones((2, 2, 3)))


@pytest.mark.parametrize(
    ("name", "shape", "cause"),
    [
        ("a.xyz", (2, 2), "unknown image suffix .xyz"),
        ("a", (2, 2), "no suffix"),
        ("a.jpg", (2, 2, 4), "transparency"),
        ("a.bmp", (2, 2, 2), "transparency"),
        ("a.pgm", (2, 2, 3), "colour"),
        ("a.webp", (1, 16384, 1), "16383"),
    ],
)
def test_refusals_come_early_and_leave_nothing(tmp_path, name, shape, cause):
    with pytest.raises(InputError, match=cause):
        check_image_output(tmp_path / name, shape)
    with pytest.raises(InputError, match=cause):
        write_image(tmp_path / name, np.zeros(shape))
    assert not list(tmp_path.iterdir())


def test_other_refusals(tmp_path):
    with pytest.raises(InputError, match="8 or 16"):
        write_image(tmp_path / "a.png", BYTES, bits=12)
    with pytest.raises(InputError, match="black and white"):
        write_image(tmp_path / "a.pbm", BYTES[..., 0])
    with pytest.raises(OutputError, match="folder does not exist"):
        write_image(tmp_path / "absent" / "a.png", BYTES)
