"""`quality` and `psnr` make one pass of each search, and do as well as a budget of their size."""

import json

from mpi4py import MPI

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFilter, ImageFont, features
from processes import run_python
from skimage import data

import fem_inpaint
from demos.quality.curves import through_pillow
from fem_inpaint import InputError
from fem_inpaint.pictures.adaptive.strips import Strips

FUR = data.chelsea()[90:150, 140:210]


def outcome(image, **options):
    """The bytes and the PSNR."""
    file = fem_inpaint.encode(image, **{"effort": "fast", "sigma": 0, **options}).to_bytes()
    return len(file), fem_inpaint.compare(fem_inpaint.decode(file), image).psnr


def scanned_text():
    page = Image.new("L", (72, 48), 245)
    ImageDraw.Draw(page).text(
        (1, 0), "nsmtdoee ao\nemihdtohug\nrmdaoma lt", 20, ImageFont.load_default(13)
    )
    grain = np.random.default_rng(0).normal(0, 2.5, (48, 72))
    return (
        (np.asarray(page.filter(ImageFilter.GaussianBlur(0.6))) + grain).clip(0, 255).astype("u1")
    )


@pytest.fixture
def phases(monkeypatch):
    """The phases of annealing that have run, but for those that only trim a mesh."""
    ran, anneal = [], Strips.anneal

    def counted(self, image, phase):
        ran.extend([phase] if phase.quota is None else [])
        return anneal(self, image, phase)

    monkeypatch.setattr(Strips, "anneal", counted)
    return ran


@pytest.mark.parametrize("image", [FUR, FUR[:9]])
def test_size_and_psnr_rise_with_the_quality(image):
    results = [outcome(image, quality=q, method="adaptive") for q in (0, 40, 75, 100)]
    assert (np.diff(results, axis=0) > 0).all()
    assert results[-1][1] > 42


@pytest.mark.long
@pytest.mark.skipif("avif" not in features.get_supported_modules(), reason="Pillow has no AVIF")
def test_the_scale_is_near_those_of_webp_and_avif():
    image = data.chelsea()[50:178, 120:280]
    for quality in (10, 50, 90):
        peers = [through_pillow(image, kind, quality=quality)[1] for kind in ("WEBP", "AVIF")]
        theirs = np.mean([fem_inpaint.compare(picture, image).psnr for picture in peers])
        assert outcome(image, quality=quality)[1] == pytest.approx(theirs, abs=2.5)


def test_a_pure_mesh_has_one_lagrange_multiplier_for_any_picture(phases):
    for image in (FUR[:30], data.astronaut()[:40, :40]):
        outcome(image, quality=50, pure=True)
    assert len({phase.lambda_ for phase in phases}) == 1


@pytest.mark.parametrize("options", [{}, {"pure": True}])
@pytest.mark.parametrize(
    ("image", "goal"), [(FUR, {"quality": 60}), (scanned_text(), {"psnr": 40})]
)
def test_a_budget_of_the_same_size_is_no_less_work_and_no_better(image, goal, options, phases):
    size, psnr = outcome(image, **goal, **options)
    ours = len(phases)
    assert outcome(image, bytes=size, **options)[1] < psnr + 0.3  # Seeds differ by that, so small.
    assert 0 < ours <= len(phases) - ours
    assert psnr >= goal.get("psnr", 0)


def test_twelve_bits_in_sixteen_get_the_quality_of_their_range():
    grey = FUR[..., 1].astype(float)
    grey = (grey - grey.min()) / np.ptp(grey)
    (full, _), (part, _) = (
        outcome(np.rint(white * grey).astype(np.uint16), quality=60) for white in (65535, 4095)
    )
    assert part == pytest.approx(full, rel=0.15)


@pytest.mark.parametrize(
    "options", [{"quality": 101}, {"quality": -1}, {"ratio": 9}, {"bits": 4}, {"method": "h1-t"}]
)
def test_what_a_quality_cannot_go_with_is_refused(options):
    with pytest.raises(InputError, match="quality"):
        fem_inpaint.encode(FUR, **{"quality": 50, **options})


@pytest.mark.long
@pytest.mark.parametrize("name", ["kodim15", "kodim19"])
def test_a_quality_is_as_good_as_a_budget_on_a_whole_photograph(shared, name):
    image = np.asarray(Image.open(shared / f"kodak/{name}.png"))
    size, psnr = outcome(image, quality=50)
    assert psnr > outcome(image, bytes=size)[1] - 0.05


def report_from_all_ranks():
    comm, image = MPI.COMM_WORLD, data.camera()[100:260:2, 160:320:2]
    logo = np.dstack([image, 255 * (image > 100).astype(np.uint8)])
    calls = [(image, {"quality": 70}), (image, {"psnr": 36}), (logo, {"bytes": 700})]
    calls += [(image // 128 * 255, {"quality": 95})]
    files = [fem_inpaint.encode(x, effort="fast", **goal).to_bytes() for x, goal in calls]
    agree = all(theirs == files for theirs in comm.allgather(files))
    psnr = fem_inpaint.compare(fem_inpaint.decode(files[1]), image).psnr
    if comm.rank == 0:
        print(json.dumps([agree, psnr]))


@pytest.mark.long
def test_ranks_agree():
    code = "from pictures.adaptive import test_quality; test_quality.report_from_all_ranks()"
    agree, psnr = json.loads(run_python("-c", code, ranks=2).stdout)
    assert agree
    assert 36 <= psnr < 36.3
