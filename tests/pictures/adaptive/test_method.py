import io
import json

from mpi4py import MPI

import numpy as np
import pytest
from PIL import Image
from processes import run_python
from skimage import data

from demos.quality import rate_distortion
from fem_inpaint.pictures.adaptive.budget import flat_mesh
from fem_inpaint.pictures.adaptive.method import adaptive
from fem_inpaint.pictures.adaptive.vertices.payload import pack, unpack
from fem_inpaint.runtime.errors import InputError

FACE = data.astronaut()[40:200:4, 140:332:4] / 255


def fit(pixels, comm=MPI.COMM_SELF, **budget):
    return adaptive(pixels, effort="fast", comm=comm, **budget)


def psnr(picture, pixels):
    return -10 * np.log10(np.mean((picture - pixels) ** 2))


def decoded(image):
    return unpack(pack(image), image.shape).render()


def test_trui_at_forty_to_one(shared):
    pixels = np.asarray(Image.open(shared / "images/trui.png").convert("L"))[..., None] / 255
    image = fit(pixels, max_bytes=1638 - 17)
    assert 1600 <= len(pack(image)) <= 1621
    assert np.mean((255 * (decoded(image) - pixels)) ** 2) < 20


def test_it_beats_jpeg_2000():
    grey, stream = data.camera()[::4, ::4], io.BytesIO()
    settings = {"quality_layers": [15], "irreversible": True, "no_jp2": True}
    Image.fromarray(grey).save(stream, "JPEG2000", **settings)
    image = fit(grey[..., None] / 255, max_bytes=stream.tell() - 17)
    theirs = psnr(np.asarray(Image.open(stream)) / 255, grey / 255)
    assert psnr(decoded(image)[..., 0], grey / 255) > theirs + 1


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_budgets_are_filled_and_more_bytes_are_better(channels):
    alpha = np.linspace(0, 1, FACE.shape[1]) * np.ones((len(FACE), 1))
    pixels = np.dstack([FACE[..., : 1 if channels < 3 else 3], alpha])[..., :channels]
    qualities = []
    for budget in (40, 300, 1200):
        image = fit(pixels, max_bytes=budget)
        assert 0.96 * budget - 3 <= len(pack(image)) <= budget
        qualities.append(psnr(decoded(image), pixels))
    assert np.diff(qualities).min() > 3


def test_the_least_budget_is_met_and_a_smaller_one_refused():
    least = len(pack(flat_mesh(FACE)))
    for budget in (least, least + 1, least + 6):
        assert len(pack(fit(FACE, max_bytes=budget))) <= budget
    with pytest.raises(InputError, match=f"at least {least} bytes"):
        fit(FACE, max_bytes=least - 1)


@pytest.mark.parametrize("depth", [255, 65535])
@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 9, 3), (9, 1, 2), (2, 2, 4), (11, 13, 3)])
def test_a_huge_budget_is_lossless(shape, depth):
    samples = np.random.default_rng(0).integers(depth + 1, size=shape)
    assert np.array_equal(np.rint(depth * decoded(fit(samples / depth, max_bytes=10**30))), samples)


@pytest.mark.parametrize("value", [0.0, 0.37, 1.0])
def test_a_constant_image_needs_only_its_corners(value):
    image = fit(np.full((30, 20, 3), value), max_bytes=500)
    assert len(image.sites) == 4
    np.testing.assert_allclose(decoded(image), value, atol=1e-5)


@pytest.mark.parametrize("shape", [(1, 200, 1), (200, 1, 1)])
def test_a_broken_line_is_found(shape):
    line = np.interp(np.arange(200), [0, 37, 120, 199], [0.2, 1, 0, 0.6]).reshape(shape)
    assert psnr(decoded(fit(line, max_bytes=20)), line) > 40
    assert len(fit(line, points=9).mesh.triangles) == 0


@pytest.mark.parametrize("points", [4, 5, 150, 1900, 1920])
def test_a_count_of_points_is_exact(points):
    image = fit(FACE[..., :1], points=points, bits=5)
    assert image.mask.sum() == points
    assert set(image.values.ravel()) <= set(np.arange(32) / 31)


def test_points_are_placed_even_where_none_is_needed():
    assert fit(np.zeros((20, 20, 1)), points=100).mask.sum() == 100


@pytest.mark.parametrize(
    "budget", [{}, {"points": 3}, {"points": 1921}, {"points": 9, "max_bytes": 99}]
)
def test_impossible_budgets_are_refused(budget):
    with pytest.raises(InputError):
        fit(FACE, **budget)


@pytest.mark.long
def test_the_demo_runs_every_peer_within_the_budget():
    results = rate_distortion.contest(FACE[:32, :32, 0], 0.1, 400, "fast")
    assert {"adaptive", "JPEG 2000", "denoise, then JPEG 2000"} <= set(results)
    assert max(result.size for result in results.values()) <= 400
    assert results["adaptive"].mse < results["JPEG 2000"].mse


def test_the_seed_fixes_the_bytes():
    first, again, other = (pack(fit(FACE, max_bytes=200, seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


def report_from_all_ranks():
    comm, pixels = MPI.COMM_WORLD, data.camera()[60:380:3, 100:400:3, None] / 255
    images = [fit(pixels, comm, max_bytes=1500) for _ in range(2)]
    payloads = {payload for image in images for payload in comm.allgather(pack(image))}
    points = int(fit(pixels, comm, points=1300).mask.sum())
    fit(pixels[:2, :1], comm, max_bytes=4)
    if comm.rank == 0:
        quality, serial = (
            psnr(decoded(v), pixels) for v in (images[0], fit(pixels, max_bytes=1500))
        )
        print(json.dumps([[len(payload) for payload in payloads], points, quality - serial]))


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.long)])
def test_ranks_agree_repeat_themselves_and_lose_nothing(ranks):
    code = "from pictures.adaptive import test_method; test_method.report_from_all_ranks()"
    (size,), points, loss = json.loads(run_python("-c", code, ranks=ranks).stdout)
    assert 1480 <= size <= 1500
    assert points == 1300
    assert abs(loss) < 0.3
