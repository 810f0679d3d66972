"""Each command and call on a volume, from file to file."""

import zlib
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from processes import ROOT
from sample_volumes import blobs, scattered
from skimage.metrics import structural_similarity

from fem_inpaint import (
    DamagedFileError,
    Encoded,
    InputError,
    InputWarning,
    add_noise,
    compare,
    decode,
    denoise,
    encode,
    inpaint,
    read_picture,
)
from fem_inpaint.pictures.table import METHODS, names

F = blobs(10, 11, 12)
CT = (3000 * F - 1000).astype(np.int16)
AFFINE = np.array([[0, -0.5, 0, 4], [2, 0, 0, 5], [0, 0, 0.5, 6], [0, 0, 0, 1]])


def saved(path, samples=CT, scale=(1, 0)):
    image = nibabel.Nifti1Image(samples, AFFINE)
    image.header.set_slope_inter(*scale)
    image.to_filename(path)
    return nibabel.load(path).get_fdata()


def loaded(path, dtype=np.int16):
    image = nibabel.load(path)
    np.testing.assert_array_equal(image.affine, AFFINE)
    assert image.get_data_dtype() == dtype
    return image.get_fdata()


def test_a_mask_method_from_nifti_to_nifti(command):
    saved("a.nii.gz")
    extras = "--batch", 33, "--mask-out", "mask.nii", "--plot", "plot.png"
    facts = command("encode", "a.nii.gz", "a.fpi", *extras)
    assert (facts["method"], facts["points"], facts["version"]) == ("l2-inc-t", 132, 3)
    described = command("info", "a.fpi")
    assert [described[key] for key in ("slices", "height", "width")] == [10, 11, 12]
    assert described["spacing"] == [2, 0.5, 0.5]
    command("decode", "a.fpi", "b.nii")
    np.testing.assert_array_equal(loaded("mask.nii", np.uint8) > 0, Encoded.load("a.fpi").mask)
    assert command("compare", "b.nii", "a.nii.gz")["psnr"] == pytest.approx(facts["psnr"])
    command("inpaint", "a.nii.gz", "mask.nii", "c.nii", "--plot", "plot.png")
    assert abs(loaded("b.nii") - loaded("c.nii")).max() <= 2
    assert np.asarray(Image.open("plot.png")).std() > 20
    with pytest.raises(InputError, match=r"\.vti"):
        command("decode", "a.fpi", "b.vtu")


@pytest.mark.parametrize(
    "method", [x for x in names("encode") if METHODS[x].volumes and x not in ("ladder", "refined")]
)
def test_each_method_of_the_paper_decodes_to_its_values(method):
    takes = METHODS[method].encode
    quick = {name: x for name, x in {"batch": 44, "steps": 3}.items() if name in takes}
    encoded = Encoded.from_bytes(encode(F, method, volume=True, **quick).to_bytes())
    u = decode(encoded)
    assert u.shape == encoded.shape == encoded.mask.shape == F.shape
    assert encoded.mask.sum() == 132
    np.testing.assert_allclose(u[encoded.mask], encoded.values, atol=1e-9)
    np.testing.assert_allclose(encoded.values, F[encoded.mask], atol=0.05)


@pytest.mark.parametrize(
    "operator", ["laplace", "biharmonic", pytest.param("eed", marks=pytest.mark.long)]
)
def test_tonal_values_lessen_the_error(operator):
    plain, tonal = (
        np.linalg.norm(decode(encode(F, "h1-h", operator=operator, tonal=x, volume=True)) - F)
        for x in (False, True)
    )
    assert tonal < 0.9 * plain


def test_a_budget_is_kept():
    assert 380 < len(encode(F, "h1-h", bytes=400, volume=True).to_bytes()) <= 400


@settings(max_examples=12)
@given(
    st.sampled_from([(1, 1, 1), (2, 3, 70), (7, 1, 9), (6, 7, 5, 2)]),
    st.sampled_from(["u1", "i2", "f4"]),
    st.sampled_from([0, 0.7, 5]),
)
def test_the_bound_holds(shape, dtype, bound):
    samples = np.random.default_rng(0).normal(100, 10, shape).astype(dtype)
    found = decode(encode(samples, max_error=bound, volume=True).to_bytes())
    assert found.shape == shape
    assert abs(found - samples).max() <= bound


def test_prediction_across_slices_pays():
    f = blobs(17, 17, 17)
    in_3d = len(encode(f, max_error=1e-3, volume=True).to_bytes())
    assert in_3d < 0.7 * len(encode(f.reshape(-1, 17), max_error=1e-3, effort="fast").to_bytes())


@pytest.mark.parametrize("bound", [0, 0.2, 0.3, 1])
def test_the_bound_holds_in_a_scaled_nifti(command, bound):
    before = saved("a.nii", scale=(0.37, 2.5))
    command("encode", "a.nii", "a.fpi", "--max-error", bound)
    command("decode", "a.fpi", "b.nii")
    assert abs(loaded("b.nii") - before).max() <= bound


def test_gaps_and_spacing_reach_a_stack(command):
    holed = CT.copy()
    holed[3], holed[6, 2:5, 4:6] = -2000, -2000
    keys = {"axes": "ZYX", "spacing": 2.0, "unit": "um"}
    tifffile.imwrite("a.tif", holed, imagej=True, resolution=(4, 4), metadata=keys)
    flags = "--volume", "--nodata", -2000
    command("encode", "a.tif", "a.fpi", "--max-error", 3, *flags)
    command("decode", "a.fpi", "decoded.tif")
    command("decode", "a.fpi", "decoded.vti")
    assert (holed == -2000).tobytes() in Path("decoded.vti").read_bytes()
    command("denoise", "a.tif", "denoised.tif", *flags)
    command("noise", "decoded.tif", "noisy.tif", "--sigma", 0.1, "--volume")
    for name in "decoded.tif", "denoised.tif", "noisy.tif":
        with tifffile.TiffFile(name) as file:
            assert file.imagej_metadata.items() >= {"spacing": 2, "unit": "um"}.items()
            assert (file.pages[0].resolution, file.asarray().dtype) == ((4, 4), np.int16)
            np.testing.assert_array_equal(file.asarray() == -2000, holed == -2000)
    assert command("compare", "decoded.tif", "a.tif", *flags)["max_error"] == pytest.approx(3)
    np.testing.assert_array_equal(Encoded.load("a.fpi").gaps, holed == -2000)
    assert command("inpaint", "a.tif", "b.tif", "--enclosed", *flags)["filled"] == 6
    assert np.count_nonzero(tifffile.imread("b.tif") == -2000) == 11 * 12


@pytest.mark.parametrize("method", [x for x in names("denoise") if METHODS[x].volumes])
def test_each_denoiser_of_the_paper_lessens_noise(method):
    noisy = add_noise(F, 0.1, volume=True)
    assert np.std(noisy - F) == pytest.approx(0.1, rel=0.1)
    quick = {"batch": 2} if "batch" in METHODS[method].denoise else {}
    denoised = denoise(noisy, method, volume=True, **quick)
    assert np.std(denoised - F) < 0.9 * np.std(noisy - F)


def test_measures_are_those_of_a_picture_in_cubic_windows():
    clean = (200 * blobs(30, 9, 8)).astype(np.uint8)
    noisy = add_noise(clean, 0.05, volume=True)
    found, error = compare(noisy, clean, volume=True), np.mean((noisy - clean) ** 2)
    assert np.sqrt(error) == pytest.approx(0.05 * 255, rel=0.1)
    assert found.psnr == pytest.approx(10 * np.log10(255**2 / error))
    assert found.ssim == pytest.approx(structural_similarity(noisy, clean * 1.0, data_range=255))
    by_range = compare(noisy, clean, volume=True, units=True).psnr
    assert by_range == pytest.approx(10 * np.log10(float(np.ptp(clean)) ** 2 / error))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: encode(F, "adaptive", volume=True), "adaptive is for pictures alone.*l2-inc-t"),
        (lambda: encode(F, "refined", volume=True, sigma=0.1), "sigma is for pictures alone"),
        (lambda: encode(F, psnr=40, volume=True), "psnr is for pictures alone.*max_error"),
        (lambda: encode(F, mesh="a.msh", volume=True), "mesh is for pictures alone"),
        (lambda: denoise(F, "collaborative", volume=True), "for pictures alone.*linear"),
        (lambda: add_noise(F, 0.1, noise="camera", volume=True), "for pictures alone"),
        (lambda: encode(F[0], volume=True), r"shape \(D, H, W\)"),
        (lambda: encode(F, volume=(1, 0, 1)), "three positive spacings"),
        (lambda: inpaint(F, scattered((11, 10, 12)), volume=True), "mask has 11×10×12 voxels"),
        (lambda: compare(F, F.reshape(11, 10, 12), volume=True), "differ in size"),
    ],
)
def test_what_cannot_be_done_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_label_of_damage_is_suspected():
    label = np.zeros(F.shape, np.uint8)
    label[2:8, 2:8, 2:8] = 3
    with pytest.warns(InputWarning, match="--hole white"):
        inpaint(F, label, volume=True)
    found = inpaint(F, label, hole="white", volume=True)
    np.testing.assert_array_equal(found == F, label == 0)


def test_a_picture_knows_that_it_is_a_volume(tmp_path):
    saved(tmp_path / "a.nii")
    picture, known = read_picture(tmp_path / "a.nii"), scattered(F.shape)
    np.testing.assert_allclose(inpaint(picture, known), inpaint(CT, known, volume=(4, 1, 1)))
    assert encode(picture, max_error=9).shape == denoise(picture).shape == F.shape


def test_a_changed_section_is_refused_or_decodes():
    data = (ROOT / "tests/golden/v3/volume-mask.fpi").read_bytes()
    refused = 0
    for place in range(7, 60):
        changed = bytearray(data[:-4])
        changed[place] ^= 0x41
        try:
            encoded = Encoded.from_bytes(changed + zlib.crc32(changed).to_bytes(4, "little"))
        except DamagedFileError:
            refused += 1
        else:
            assert decode(encoded).shape == encoded.shape
    assert refused >= 5
