import io
import struct
import warnings
import zlib

import numpy as np
import png
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps
from processes import run_python

from fem_inpaint.io.image.read import read_hole, read_image, read_picture
from fem_inpaint.io.image.write import write_image
from fem_inpaint.runtime.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error")

RGBA = np.random.default_rng(0).integers(1, 256, (9, 13, 4), np.uint8)
RGB, GREY = RGBA[..., :3], RGBA[..., 0]
SUFFIXES = ["png", "jpg", "tif", "ppm", "bmp", "webp", "npy"]


@pytest.fixture
def file(tmp_path):
    """A name that says nothing about the format."""
    return tmp_path / "mon été.dat"


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for suffix in SUFFIXES:
        write_image(folder / f"a.{suffix}", RGB)
    return {suffix: folder / f"a.{suffix}" for suffix in SUFFIXES}


def decode_with_pypng(path):
    """`asDirect` would also apply sBIT, which is advice and no part of the pixels."""
    width, height, rows, info = png.Reader(bytes=path.read_bytes()).read()
    values = np.array(list(rows)).reshape(height, width, -1)
    if not info["greyscale"] and info["planes"] == 1:
        pixels = np.array(info["palette"])[values[..., 0]] / 255
    else:
        pixels = values / (2 ** info["bitdepth"] - 1)
    if "transparent" in info:
        pixels = np.dstack([pixels, (values != info["transparent"]).any(axis=2)])
    if pixels.shape[2] in (2, 4) and pixels[..., -1].min() == 1:
        pixels = pixels[..., :-1]
    return pixels, max(info["bitdepth"], 8)


def test_pngsuite_equals_pypng(shared, capfd):
    paths = sorted((shared / "pngsuite").glob("*.png"))
    assert len(paths) == 161
    for path in paths:
        picture, (pixels, depth) = read_picture(path), decode_with_pypng(path)
        assert np.array_equal(picture.pixels, pixels), path.name
        assert picture.depth == depth, path.name
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        (name, mode)
        for name, modes in {
            "PNG": "1 L LA P RGB RGBA",
            "TIFF": "1 L LA P RGB RGBA YCbCr",
            "JPEG": "L RGB",
            "BMP": "1 L P RGB",
            "WEBP": "RGB RGBA",
            "GIF": "L P",
            "PPM": "1 L RGB",
        }.items()
        for mode in modes.split()
    ],
)
def test_files_that_pillow_writes(file, name, mode):
    source = Image.fromarray(RGBA if "A" in mode else RGB).convert(mode)
    source.save(file, name)
    shown = {"1": "L", "P": "RGB", "YCbCr": "RGB"}.get(mode, mode)
    with Image.open(file) as saved:
        expected = np.asarray((saved if name in ("JPEG", "WEBP") else source).convert(shown))
    assert read_image(file) * 255 == pytest.approx(expected, abs=1.01 if mode == "YCbCr" else 1e-9)


@pytest.mark.parametrize("name", ["JPEG", "TIFF"])
def test_cmyk(file, name):
    Image.frombytes("CMYK", (13, 9), RGBA.tobytes()).save(file, name)
    with pytest.warns(InputWarning, match="CMYK"), Image.open(file) as saved:
        assert read_image(file) * 255 == pytest.approx(np.asarray(saved.convert("RGB")), abs=1.01)


@pytest.mark.parametrize("name", ["JPEG", "PNG", "TIFF", "WEBP"])
def test_orientation(file, name):
    for code in range(1, 9):
        exif = Image.Exif()
        exif[0x0112] = code
        Image.fromarray(RGB).save(file, name, exif=exif)
        with Image.open(io.BytesIO(file.read_bytes())) as saved:
            assert np.array_equal(
                read_image(file), np.asarray(ImageOps.exif_transpose(saved)) / 255
            )


@pytest.mark.parametrize("name", ["PNG", "TIFF", "WEBP", "GIF"])
def test_first_of_several_frames(file, name):
    frames = [Image.fromarray(GREY), Image.fromarray(255 - GREY)]
    frames[0].save(file, name, save_all=True, append_images=frames[1:], lossless=True)
    with pytest.warns(InputWarning, match=r"mon été\.dat: .*only the first"):
        assert np.array_equal(read_image(file), GREY / 255)


def test_opaque_alpha_is_dropped(file):
    Image.fromarray(RGB).convert("RGBA").save(file, "PNG")
    assert read_image(file).shape == RGB.shape


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"P1 3 1 101", [[0, 1, 0]]),
        (b"P4\n3 2\n\xa0\x40", [[0, 1, 0], [1, 0, 1]]),
        (b"P2\n# 9 9\n2 1 # size\n1000\n250 # note\n1000", [[0.25, 1]]),
        (b"\xef\xbb\xbfP2\r\n2 1\r\n4\r\n1\t2\r\n\r\n", [[0.25, 0.5]]),
        ("P2\r\n2 1\r\n4\r\n1 2".encode("utf-16"), [[0.25, 0.5]]),
        (b"P3 1 1 4 1 2 3\n", [[[0.25, 0.5, 0.75]]]),
        (b"P5 2 1 40\n\n ", [[0.25, 0.8]]),
        (b"P5 2 1 40\r\n\n ", [[0.25, 0.8]]),
        (b"P6 1 1 1024\n\1\0\2\0\4\0", [[[0.25, 0.5, 1]]]),
    ],
)
def test_netpbm(file, content, expected):
    file.write_bytes(content)
    assert read_image(file).tolist() == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"BMW makes cars, not pictures", "not an image"),
        (b"P2 2 1 255 7", "truncated"),
        (b"P2 2 1 255 \n", "truncated"),
        (b"P2 1 1 255 7 8", "announces 1 samples"),
        (b"P2 1 1 255 300", "exceeds"),
        (b"P2 1 1 255 " + b"9" * 30, "exceeds"),
        (b"P2 1 1 255 0.5", "whole numbers, but there is '0.5'"),
        (b"P2 1 x 255 0", "height"),
        (b"P5 1 1 0 \0", "maxval"),
        (b"P5 0 1 255 ", "empty"),
    ],
)
def test_refusals_name_the_file_and_the_cause(file, content, cause):
    file.write_bytes(content)
    with pytest.raises(InputError, match=rf"^{file}: .*{cause}"):
        read_image(file)


def test_missing_file_and_folder(tmp_path):
    for path in (tmp_path / "absent.png", tmp_path):
        with pytest.raises(InputError, match=f"^{path}: cannot read"):
            read_image(path)


def read_mask(path):
    return read_hole(path, None)[0]


@pytest.mark.parametrize(
    ("array", "cause"),
    [([[None]], "object"), ([[np.nan]], "NaN"), ([0.5], "shape"), ([[1j]], "complex")],
)
@pytest.mark.parametrize("read", [read_image, read_mask])
def test_npy_refusals(tmp_path, read, array, cause):
    np.save(tmp_path / "a.npy", np.array(array))
    with pytest.raises(InputError, match=rf"a\.npy: .*{cause}"):
        read(tmp_path / "a.npy")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_truncation_is_refused(samples, file, suffix, capfd):
    whole = samples[suffix].read_bytes()
    for length in np.linspace(1, len(whole) - 4, 40).astype(int):
        file.write_bytes(whole[:length])
        with pytest.raises(InputError, match=rf"\A{file}: .*\Z"):
            read_image(file)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("suffix", SUFFIXES)
@given(position=st.integers(0, 250), byte=st.integers(0, 255))
def test_damage_gives_a_picture_or_an_input_error(samples, suffix, position, byte):
    data = bytearray(samples[suffix].read_bytes())
    data[position] = byte
    damaged = samples[suffix].with_name("damaged")
    damaged.write_bytes(data)
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            pixels = read_picture(damaged).pixels
    except InputError:
        return
    assert 0 <= pixels.min() <= pixels.max() <= 1


def test_a_bug_of_ours_is_not_called_damage(samples, monkeypatch):
    monkeypatch.setattr("fem_inpaint.io.image.formats.exif.stated_orientation", None)
    for suffix in ("png", "jpg", "tif"):
        with pytest.raises(TypeError):
            read_image(samples[suffix])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_our_pixel_limit_is_the_only_one(samples, suffix, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    monkeypatch.setenv("FEM_INPAINT_MAX_PIXELS", str(GREY.size))
    assert read_image(samples[suffix]).shape == RGB.shape
    monkeypatch.setenv("FEM_INPAINT_MAX_PIXELS", str(GREY.size - 1))
    with pytest.raises(InputError, match="13×9 pixels is past the limit"):
        read_image(samples[suffix])


def huge_headers(samples, side=16000):
    """Small files that claim `side`² pixels."""
    data = {suffix: path.read_bytes() for suffix, path in samples.items()}
    ihdr = b"IHDR" + struct.pack(">II", side, side) + data["png"][24:29]
    yield data["png"][:12] + ihdr + struct.pack(">I", zlib.crc32(ihdr)) + data["png"][33:]
    yield data["jpg"].replace(struct.pack(">HH", 9, 13), struct.pack(">HH", side, side), 1)
    yield data["bmp"][:18] + struct.pack("<II", side, side) + data["bmp"][26:]
    yield data["webp"][:21] + struct.pack("<I", side << 14 | side) + data["webp"][25:]
    yield data["ppm"].replace(b"13 9", b"%d %d" % (side, side), 1)
    yield data["npy"].replace(b"(9, 13, 3), }       ", b"(%d, %d, 3), }" % (side, side))
    for tag, length in ((256, 13), (257, 9)):
        entry = struct.pack("<HHI", tag, 4, 1)
        old, new = (entry + struct.pack("<I", value) for value in (length, side))
        data["tif"] = data["tif"].replace(old, new)
    yield data["tif"]


def test_huge_images_are_refused_under_a_memory_cap(samples, tmp_path):
    for index, content in enumerate(huge_headers(samples)):
        (tmp_path / str(index)).write_bytes(content)
    script = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (700 << 20, 700 << 20))
from fem_inpaint.io.image.read import read_image
for path in sys.argv[1:]:
    try:
        read_image(path)
    except ValueError as error:
        print(error)
"""
    done = run_python("-c", script, *tmp_path.iterdir(), env={"OPENBLAS_NUM_THREADS": "1"})
    assert done.stdout.count("past the limit") == len(SUFFIXES), done.stdout
    assert done.stderr == ""


def test_light_work_loads_nothing_heavy(samples, tmp_path):
    script = """
import sys
from fem_inpaint.io.image import metrics
from fem_inpaint.io.image import read
from fem_inpaint.io.image import write
from fem_inpaint.noise import synthesis
image = read.read_image(sys.argv[1])
write.write_image(sys.argv[2], synthesis.add_noise(image, 0.1))
metrics.psnr(image, image)
print(*{"numba", "skimage", "scipy", "tifffile", "mpi4py", "dolfinx"} & set(sys.modules))
"""
    assert run_python("-c", script, samples["png"], tmp_path / "b.png").stdout.strip() == ""


def test_masks(file):
    known = GREY > 128
    on, off = known.astype(np.uint8), np.zeros_like(GREY)
    palette = Image.fromarray(1 - on)
    palette.putpalette([255, 0, 0, 0, 0, 0])
    for image in (
        Image.fromarray(known),
        Image.fromarray(on.astype(np.uint16)),
        Image.fromarray(np.dstack([off, off, on])),
        Image.fromarray(np.dstack([on, off + 255])),
        Image.fromarray(np.dstack([off + 255, on])),
        Image.fromarray(np.dstack([off, off, off, on])),
        palette,
    ):
        image.save(file, "PNG")
        assert np.array_equal(read_mask(file), known), image.mode
    for array in (known, known.astype(int), -1000.0 * known):
        np.save(file.with_suffix(".npy"), array)
        assert np.array_equal(read_mask(file.with_suffix(".npy")), known)
    Image.fromarray(np.dstack([off, off + 255])).save(file, "PNG")
    assert not read_mask(file).any()
