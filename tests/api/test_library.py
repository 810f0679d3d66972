"""Arrays, options and defaults of the library calls."""

import numpy as np
import pytest
from reference import plain
from sample_pictures import photograph

import fem_inpaint
import fem_inpaint.fem
from fem_inpaint import InputError, decode, denoise, encode, inpaint, search
from fem_inpaint.pictures.settings import resolve


def test_every_public_name_exists():
    for module in (fem_inpaint, fem_inpaint.fem):
        assert all(getattr(module, name).__doc__ for name in module.__all__)


def test_types_and_strides_do_not_change_the_file():
    image = photograph()
    padded = np.repeat(image, 2, axis=1)
    forms = [
        image / 255,
        image.astype(np.int64),
        np.asfortranarray(image),
        padded[:, ::2],
        image.tolist(),
    ]
    assert {encode(form, "h1-t").to_bytes() for form in forms} == {encode(image, "h1-t").to_bytes()}


def test_sixteen_bits_survive_reading_coding_and_writing(tmp_path):
    image = np.random.default_rng(0).integers(2**16, size=(9, 7, 3), dtype=np.uint16)
    fem_inpaint.write_image(tmp_path / "a.png", image)
    encoded = encode(fem_inpaint.read_image(tmp_path / "a.png"), "h1-t", density=1)
    assert encoded.depth == 16
    np.testing.assert_array_equal(np.rint(decode(encoded.to_bytes()) * 65535), image)


def test_fewer_bits_make_a_smaller_file_with_coarser_values():
    coarse, fine = (encode(photograph(), "h1-t", bits=bits) for bits in (3, 8))
    assert len(coarse.to_bytes()) < len(fine.to_bytes())
    np.testing.assert_allclose(coarse.values, np.rint(fine.values * 7) / 7)


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({}, "refined"),
        ({"density": 0.2}, "refined"),
        ({"bytes": 99}, "adaptive"),
        ({"ratio": 9}, "adaptive"),
    ],
)
def test_the_budget_chooses_the_default_method(options, method):
    settings = resolve("encode", None, options)
    assert (settings.method.name, settings.sigma) == (method, "auto")


@pytest.mark.parametrize("method", ["refined", "adaptive"])
def test_our_methods_remove_noise_that_they_are_not_told_about(method):
    clean = photograph(64, 80) / 255
    noisy = fem_inpaint.add_noise(clean, 0.1)
    auto, kept = (
        np.linalg.norm(
            decode(encode(noisy, method, density=0.3, effort="fast", sigma=sigma)) - clean
        )
        for sigma in (None, 0)
    )
    assert auto < 0.8 * kept


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "jpeg"}, "unknown method 'jpeg'"),
        ({"method": "linear"}, "cannot encode"),
        ({"method": "h1-t", "alpha": 0.1}, "h1-t does not use alpha"),
        ({"method": "l2-inc-t", "seed": 0}, "does not use seed"),
        ({"method": "l2-inc-t", "alpha": float("nan")}, "alpha must be"),
        ({"method": "l2-inc-t", "batch": 2.5}, "batch must be"),
        ({"method": "h1-t", "fill": 0.5}, "without mesh"),
        ({"density": 0}, r"density must be in \(0, 1\]"),
        ({"density": "a"}, "density must be"),
        ({"density": 1e-4}, "rounds to none of the 888"),
        ({"density": 0.1, "ratio": 5}, "give one"),
        ({"bytes": 500, "bits": 6}, "drop bits"),
        ({"effort": "huge"}, "fast or normal or max"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(InputError, match=message):
        encode(photograph(), **options)


def test_inpaint_solves_laplaces_equation():
    image, mask = photograph(9, 14) / 255, np.random.default_rng(0).random((9, 14)) < 0.1
    expected = plain.constrained(
        plain.pixel_matrices(9, 14)[0], np.zeros(126), mask.ravel(), image.ravel()
    )
    np.testing.assert_allclose(inpaint(image, 7 * mask).ravel(), expected, atol=1e-7)
    np.testing.assert_array_equal(inpaint(image, np.ones((9, 14))), image)


@pytest.mark.parametrize(
    ("mask", "message"),
    [(np.zeros((24, 37)), "empty"), (np.ones((37, 24)), "24×37, but the image's is 37×24")],
)
def test_inpaint_refuses_an_unusable_mask(mask, message):
    with pytest.raises(InputError, match=message):
        inpaint(photograph(), mask)


def test_a_search_over_steps_equals_separate_runs():
    clean = photograph() / 255
    noisy = fem_inpaint.add_noise(clean, 0.1)
    found = search(noisy, clean, "l2-insta-t", task="denoise", values=[90, 3, 20])
    expected = [np.linalg.norm(denoise(noisy, "l2-insta-t", steps=n) - clean) for n in (3, 20, 90)]
    assert found.errors == pytest.approx(expected)
    assert found.best == (3, 20, 90)[np.argmin(expected)]


@pytest.mark.parametrize(("shape", "how"), [((24, 37), "units"), ((4, 6, 37), "volume")])
def test_a_search_in_units_puts_both_images_on_one_scale(shape, how):
    clean = 500.0 + photograph().reshape(shape)
    noisy = clean + np.random.default_rng(0).normal(0, 30, shape)
    found = search(noisy, clean, "l2-inc-t", task="denoise", values=[0.1], **{how: True})
    result = denoise(noisy, "l2-inc-t", alpha=0.1, **{how: True})
    assert found.error == pytest.approx(np.linalg.norm(result - clean))


def test_a_search_refuses_units_in_one_image_alone(tmp_path):
    np.save(tmp_path / "a.npy", photograph())
    with pytest.raises(InputError, match="read both alike"):
        search(fem_inpaint.read_picture(tmp_path / "a.npy", units=True), photograph(), "l2-inc-t")


def test_a_search_over_alpha_finds_what_encode_then_reaches():
    clean = photograph() / 255
    found = search(clean, clean, "l2-inc-t", batch=10)
    result = decode(encode(clean, "l2-inc-t", batch=10, alpha=found.best))
    assert np.linalg.norm(result - clean) == pytest.approx(found.error)
    assert found.error < min(found.errors[0], found.errors[-1])


@pytest.mark.long
def test_every_file_of_pngsuite_survives_encode_and_decode(shared):
    paths = sorted((shared / "pngsuite").glob("*.png"))
    assert len(paths) == 161
    for path in paths:
        image = fem_inpaint.read_image(path)
        result = decode(encode(image, "h1-t", density=1).to_bytes())
        np.testing.assert_allclose(result, image, atol=1e-9, err_msg=path.name)
