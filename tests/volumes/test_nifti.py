"""NIfTI's header and orientation. Outputs are judged by their bytes."""

import struct
import warnings
from itertools import permutations
from pathlib import Path

import nibabel
import numpy as np
import pytest
from sample_volumes import blobs

from fem_inpaint import (
    InputError,
    InputWarning,
    add_noise,
    decode,
    denoise,
    encode,
    inpaint,
    read_picture,
    write_image,
)

HEAD = blobs(8, 7, 6).astype(np.float32)
AFFINE = np.array([[-2, 0, 0, 15], [0, 1.6, -1.8, -11], [0, 1.2, 2.4, -9], [0, 0, 0, 1]])
RGB = np.dtype([(name, "u1") for name in "RGB"])


def save(path, samples, affine=AFFINE, intent="none"):
    image = nibabel.Nifti1Image(samples, affine)
    image.header.set_intent(intent)
    nibabel.save(image, path)
    return path


@pytest.mark.parametrize("seed", range(20))
def test_the_file_comes_back_byte_for_byte(tmp_path, seed):
    random = np.random.default_rng(seed)
    dtype = np.dtype([RGB, "u1", "i2", "f4"][seed % 4])
    shape = random.integers(2, 5, random.integers(2, 6))
    path = save(tmp_path / "a.nii", random.integers(200, size=shape).astype(dtype))
    data = bytearray(path.read_bytes())
    # Irregular values that nibabel would mend: qfac, a negative spacing, and no slope.
    struct.pack_into("<2f", data, 76, random.choice([0, -1]), random.choice([2, -2]))
    struct.pack_into("<f", data, 112, random.choice([0, 1, 0.5]))
    path.write_bytes(data)
    write_image(tmp_path / "b.nii", read_picture(path))
    assert (tmp_path / "b.nii").read_bytes() == data


def test_a_pair_is_read_and_analyze_is_named(tmp_path):
    write_image(tmp_path / "b.nii", read_picture(save(tmp_path / "a.hdr", HEAD)))
    assert (tmp_path / "b.nii").read_bytes() == save(tmp_path / "a.nii", HEAD).read_bytes()
    nibabel.AnalyzeImage(HEAD, AFFINE).to_filename(tmp_path / "c.hdr")
    with pytest.raises(InputError, match="Analyze"):
        read_picture(tmp_path / "c.hdr")


@pytest.mark.filterwarnings("error:.*larger than its input")
def test_the_size_of_a_pair_counts_both_files(command):
    command("encode", save("a.hdr", HEAD), "a.fpi", "--max-error", "0.1%")
    assert Path("a.hdr").stat().st_size < Path("a.fpi").stat().st_size


@pytest.mark.parametrize("axes", list(permutations(range(3))))
def test_a_mask_and_a_reference_are_reoriented(command, axes):
    lesion = np.zeros(HEAD.shape, np.uint8)
    lesion[1:3, 2:4, 1:3] = 1
    save("head.nii", HEAD + 9 * lesion)
    turn = np.column_stack([axes, np.random.default_rng(axes).choice([-1, 1], 3)])
    for name, samples in ("mask.nii", lesion), ("turned.nii", HEAD + 9 * lesion):
        nibabel.Nifti1Image(samples, AFFINE).as_reoriented(turn).to_filename(name)
    assert command("compare", "turned.nii", "head.nii")["max_error"] == 0
    command("inpaint", "head.nii", "mask.nii", "b.nii", "--hole", "white")
    filled = np.frombuffer(Path("b.nii").read_bytes()[352:], "<f4").reshape(HEAD.shape, order="F")
    np.testing.assert_array_equal(filled != HEAD + 9 * lesion, lesion)
    found = inpaint(read_picture("head.nii"), read_picture("mask.nii"), hole="white")
    np.testing.assert_allclose(found, filled, atol=1e-6)


@pytest.mark.parametrize("affine", [np.eye(4), AFFINE + np.eye(4, k=3), AFFINE * [1.1, 1, 1, 1]])
def test_another_grid_is_refused(command, affine):
    save("a.nii", HEAD)
    save("b.nii", HEAD, affine)
    for words in ["compare", "a.nii", "b.nii"], ["inpaint", "a.nii", "b.nii", "c.nii"]:
        with pytest.raises(InputError, match="different grids"):
            command(*words)


def test_without_codes_x_is_the_spacing_times_i(tmp_path):
    image = nibabel.Nifti1Image(HEAD, None)
    image.header.set_zooms((2, 3, 4))
    image.to_filename(tmp_path / "a.nii")
    write_image(tmp_path / "a.vti", read_picture(tmp_path / "a.nii"))
    place = b'Origin="0.0 0.0 0.0" Spacing="2.0 3.0 4.0" Direction="1.0 0.0 0.0 0.0 1.0 '
    assert place in (tmp_path / "a.vti").read_bytes()


def test_labels_are_exact(tmp_path):
    labels = (250 * HEAD).astype(np.uint8)
    atlas = read_picture(save(tmp_path / "a.nii", labels, intent="label"))
    np.testing.assert_array_equal(decode(encode(atlas, max_error="5%")), labels)
    with pytest.warns(InputWarning, match="labels"):
        encode(atlas, "h1-t")
    with pytest.warns(InputWarning, match="labels, but are denoised"):
        denoise(atlas)
    with pytest.warns(InputWarning, match="labels, but are given noise"):
        add_noise(atlas, 0.1)


def test_a_background_of_zeros_gets_a_hint():
    scores = np.where(np.median(HEAD) < HEAD, HEAD - 0.5, 0)
    with pytest.warns(InputWarning, match="--nodata 0"):
        encode(scores, max_error="1%", volume=True)
    with warnings.catch_warnings(action="error"):
        found = decode(encode(scores, max_error="1%", volume=True, nodata=0))
    np.testing.assert_array_equal(found == 0, scores == 0)
