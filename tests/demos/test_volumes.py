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


def test_three_dimensions_pay_on_a_real_scan(shared):
    scan = volumes.fitted(read_image(shared / "volumes" / "avg152T1_RL_nifti.nii.gz"), 33)
    by_slices, _, biharmonic, eed = volumes.quality(scan, (1, 1, 1))
    assert by_slices + 1.2 < biharmonic < eed
    assert volumes.sizes(scan, (1, 1, 1))[0] < 0.85
