"""The demo and the benchmarks of volumes, at a small size."""

import numpy as np
import pytest

from demos import volumes as demo
from demos.benchmark import volume_pyamg, volumes
from fem_inpaint import inpaint, read_image

pytestmark = pytest.mark.long


def test_the_demo_ranks_the_operators(tmp_path):
    psnr = demo.run(demo.knot(33), tmp_path)
    laplace, biharmonic, eed = (psnr["10 % of the voxels", name] for name in demo.OPERATORS)
    assert laplace < biharmonic < eed
    assert {path.name for path in tmp_path.iterdir()} == {"volumes.png", "volume.vti"}


def test_the_script_solves_the_same_problem(tmp_path):
    f, known = demo.knot(14), volumes.a_tenth((14, 14, 14))
    np.save(tmp_path / "f.npy", f)
    np.save(tmp_path / "known.npy", known)
    volume_pyamg.main(*(tmp_path / f"{name}.npy" for name in ("f", "known", "u")))
    np.testing.assert_allclose(
        np.load(tmp_path / "u.npy"), inpaint(f, known, volume=True), atol=1e-6
    )


@pytest.fixture
def head(shared):
    return read_image(shared / "volumes" / "avg152T1_RL_nifti.nii.gz")


def test_three_dimensions_pay_on_a_whole_scan(head):
    """Not on every part of it: on the central 33³, which a fissure divides, slices win."""
    f, known = head.astype(float), volumes.a_tenth(head.shape)
    slices = [inpaint(*x, "biharmonic", "black", units=True) for x in zip(f, known, strict=True)]
    whole = inpaint(f, known, "biharmonic", volume=True)
    assert 20 * np.log10(np.linalg.norm(slices - f) / np.linalg.norm(whole - f)) > 1.2


def test_eed_and_the_coder_gain_on_a_part_of_a_scan(head):
    scan = volumes.fitted(head, 33)
    *_, biharmonic, eed = volumes.quality(scan, (1, 1, 1))
    assert biharmonic < eed
    assert volumes.sizes(scan, (1, 1, 1))[0] < 0.85
