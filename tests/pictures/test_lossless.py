"""A size, a PSNR or a quality never gives a lossy file where the lossless one is as small."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from skimage import data

import fem_inpaint
from fem_inpaint import Encoded, fem
from fem_inpaint.pictures.bounded import method as bounded
from fem_inpaint.pictures.lossless import least_size


def dialog():
    image = Image.new("RGB", (96, 48), (192, 192, 200))
    draw = ImageDraw.Draw(image)
    draw.fontmode = "1"
    for row in range(4):
        text = f"Row {row}: {7919**2 * row} is due"
        draw.text((2, 12 * row), text, (0, 0, 40), ImageFont.load_default(10))
    return np.asarray(image)


DIALOG = dialog()


def encode(image, **options):
    return fem_inpaint.encode(image, **{"effort": "fast", **options})


def size(image, **options):
    return len(encode(image, **options).to_bytes())


@pytest.mark.parametrize("goal", [{"ratio": 15}, {"psnr": 35}, {"quality": 80}])
def test_a_screenshot_is_exact_and_no_larger_than_with_no_error(goal):
    file = encode(DIALOG, **goal).to_bytes()
    assert len(file) <= size(DIALOG, max_error=0)
    assert np.array_equal(fem_inpaint.decode(file), DIALOG / 255)


@pytest.mark.parametrize(
    ("image", "options"),
    [
        (DIALOG[..., 2].astype(np.uint16) * 200, {}),
        (DIALOG / 255, {}),
        (DIALOG[..., 2] / 321, {}),
        (np.dstack([DIALOG, DIALOG]).astype(np.int16) - 99, {"units": True}),
        (np.where(np.eye(48, 96), np.nan, DIALOG[..., 2] * np.float32(0.7)), {"units": True}),
    ],
)
def test_any_type_of_sample_is_exact_in_the_bytes_of_the_lossless_file(image, options):
    file = encode(image, bytes=size(image, max_error=0), **options)
    white = 65535 if image.dtype == np.uint16 else 1
    np.testing.assert_array_equal(fem_inpaint.decode(file.to_bytes()), image / white)


def test_one_byte_less_or_a_named_method_gives_a_lossy_file():
    enough = size(DIALOG, ratio=2)
    assert encode(DIALOG, bytes=enough).mask.all()
    assert not encode(DIALOG, bytes=enough - 1).mask.all()
    for named in ({"method": "adaptive"}, {"pure": True}):
        assert not encode(DIALOG, bytes=enough, **named).mask.all()


def test_noise_is_kept_exactly_unless_its_removal_is_asked_for():
    clean = np.full((24, 24), 0.5)
    noisy = np.rint(255 * fem_inpaint.add_noise(clean, 0.1)).astype(np.uint8)
    assert np.array_equal(fem_inpaint.decode(encode(noisy, ratio=0.5)), noisy / 255)
    assert fem_inpaint.decode(encode(noisy, ratio=0.5, sigma=0.1)).std() < 0.03


def test_a_psnr_that_no_lossy_file_has_gives_the_lossless_one():
    image = np.random.default_rng(0).random((4, 4))
    assert np.array_equal(fem_inpaint.decode(encode(image, psnr=200)), image)


def test_hidden_colour_changes_nothing_and_costs_no_more_than_black():
    alpha = np.where(DIALOG[..., :1] == 0, 255, 0).astype(np.uint8)
    ink = DIALOG | (np.arange(96, dtype=np.uint8) // 24 * 64)[:, None]
    black = np.dstack([ink * (alpha > 0), alpha])
    file = encode(black, bytes=size(black, max_error=0)).to_bytes()
    assert file == encode(np.dstack([ink, alpha]), bytes=size(black, max_error=0)).to_bytes()
    result = fem_inpaint.decode(file)
    assert np.array_equal(result * result[..., 3:], black / 255)


@pytest.mark.parametrize("image", [DIALOG[:20, :30], DIALOG[5:6, :, 0], DIALOG[:, 5:6]])
def test_programs_still_get_a_mesh_a_mask_and_values(image):
    made = encode(image, bytes=2000)
    for file in (made, Encoded.from_bytes(made.to_bytes())):
        assert file.mask.shape == image.shape[:2]
        assert np.array_equal(file.values, image[file.mask] / 255)
        x, y = file.mesh.points.astype(int).T
        assert np.array_equal(file.values, image[len(image) - 1 - y, x] / 255)
        assert len(file.mesh.triangles) == 2 * (image.shape[0] - 1) * (image.shape[1] - 1)
    assert encode(image, max_error=0).mesh is None


def test_programs_still_get_a_function():
    image = DIALOG[:20, :30, 2]
    u, mask = fem.decode_function(encode(image, bytes=2000).to_bytes())
    x, y, _ = np.rint(u.function_space.tabulate_dof_coordinates()).astype(int).T
    assert np.array_equal(u.x.array, image[19 - y, x] / 255)
    assert mask.x.array.all()


def test_a_photograph_does_not_run_the_lossless_coder(monkeypatch):
    monkeypatch.setattr(bounded, "encode", lambda _: pytest.fail("it ran"))
    for goal in ({"ratio": 15}, {"quality": 50}):
        assert not encode(data.chelsea()[90:130, 140:190], **goal).mask.all()


@settings(max_examples=15)
@given(st.sampled_from([np.uint8, np.uint16]), st.floats(2, 60), st.integers(1, 8), st.booleans())
def test_the_estimate_is_below_the_lossless_size(dtype, length, period, photograph):
    y, x = np.mgrid[:64, :96] // period
    waves = 0.5 + 0.5 * np.sin(x / length) * np.cos(y / 13)
    image = np.iinfo(dtype).max * (data.camera()[y + 99, x + 200] / 255 if photograph else waves)
    image = image.astype(dtype)
    assert sum(least_size(image[..., None])) < size(image, max_error=0)
