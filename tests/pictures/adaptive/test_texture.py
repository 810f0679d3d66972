"""The mesh with a texture, through the library's calls."""

import json

from mpi4py import MPI

import numpy as np
import pytest
from processes import run_python
from scipy.ndimage import gaussian_filter
from skimage import data

import fem_inpaint
from demos.training import priors, restoration
from demos.training.__main__ import examples
from fem_inpaint import fem
from fem_inpaint.pictures.adaptive import layered
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.pictures.adaptive.texture import restoration as trained
from fem_inpaint.pictures.adaptive.texture.coder import stream
from fem_inpaint.pictures.adaptive.texture.coder.contexts import empty_workspace
from fem_inpaint.pictures.adaptive.texture.cosines import STEP, transform
from fem_inpaint.pictures.adaptive.texture.search.quantiser import LAMBDA, best_levels
from fem_inpaint.pictures.adaptive.texture.search.residual import Residual
from fem_inpaint.runtime.errors import InputError

FUR = data.chelsea()[90:150, 140:210]


def encode(image, **options):
    return fem_inpaint.encode(image, **{"effort": "fast", "sigma": 0, **options})


def psnr(encoded, image, **options):
    return fem_inpaint.compare(fem_inpaint.decode(encoded.to_bytes()), image, **options).psnr


def test_stripes_go_to_the_texture_and_a_contour_to_the_mesh():
    y, x = np.mgrid[:64, :128]
    disc = np.clip(22 - np.hypot(x - 30, y - 33), 0, 1)
    image = np.where(x < 64, 0.1 + 0.8 * disc, 0.5 + 0.3 * np.sin(0.9 * x) * np.cos(0.2 * y))
    layered, pure = encode(image, bytes=500), encode(image, bytes=500, pure=True)
    assert layered.mask[:, :60].sum() > 4 * layered.mask[:, 68:].sum()
    assert psnr(layered, image) > psnr(pure, image) + 6
    assert [file.to_bytes()[4] for file in (layered, pure)] == [2, 1]


def test_regions_are_blurred_as_by_scipy_up_to_a_factor():
    costs = np.random.default_rng(0).random((16, 48))
    factor = layered._blurred(costs) / gaussian_filter(costs, 5)
    assert factor == pytest.approx(factor[0, 0])


def test_a_clean_photograph_needs_none_of_scipys_slow_imports(tmp_path):
    encode(FUR, bytes=500, sigma="auto")  # Numba imports them to compile.
    np.save(tmp_path / "fur.npy", FUR)
    script = """
import sys, fem_inpaint
fem_inpaint.encode(fem_inpaint.read_image("fur.npy"), bytes=500, effort="fast")
print(*{"scipy.ndimage", "scipy.sparse", "scipy.special"} & set(sys.modules))
"""
    assert run_python("-c", script, cwd=tmp_path).stdout.split() == []


@pytest.mark.parametrize(("channels", "white"), [(1, 65535), (2, 255), (3, 255), (4, 65535)])
def test_budgets_are_filled_and_more_bytes_are_better(channels, white):
    alpha = 55 + FUR[::-1, :, 1] // 2
    image = np.dstack([FUR[..., : 1 if channels < 3 else 3], alpha])[..., :channels].squeeze()
    image = image if white == 255 else image.astype(np.uint16) * 257 + 1
    files = {size: encode(image, bytes=size) for size in (300, 1500)}
    assert all(0.97 * size <= len(file.to_bytes()) <= size for size, file in files.items())
    assert psnr(files[1500], image) > psnr(files[300], image) + 4


def test_a_budget_for_every_pixel_is_lossless():
    image = FUR[:20, :24]
    assert np.array_equal(np.rint(255 * fem_inpaint.decode(encode(image, ratio=0.5))), image)


@pytest.mark.parametrize(
    ("image", "decibels", "options"),
    [
        (FUR, 33, {}),
        (FUR[:40, :40, 0], 46, {}),
        (FUR[:9, :12], 30, {}),
        (FUR[:16, :16], 30, {"pure": True}),
    ],
)
def test_a_psnr_is_reached_and_fewer_bytes_miss_it(image, decibels, options):
    file = encode(image, psnr=decibels, **options)
    written = np.rint(255 * fem_inpaint.decode(file)).astype(np.uint8)
    assert fem_inpaint.compare(written, image).psnr >= decibels
    assert psnr(encode(image, bytes=int(0.85 * len(file.to_bytes())), **options), image) < decibels


def test_a_psnr_counts_the_noise_and_not_what_is_hidden():
    noisy = np.rint(255 * fem_inpaint.add_noise(FUR[:32, :48] / 255, 0.05)).clip(0, 255)
    image = np.dstack([noisy, np.tile(255 * (np.arange(48) < 20), (32, 1))]).astype(np.uint8)
    assert 33 <= psnr(fem_inpaint.encode(image, psnr=33, effort="fast"), image) < 33.5


def test_a_psnr_at_either_extreme():
    assert len(encode(FUR, psnr=5).values) == 4
    assert psnr(encode(FUR[:4, :4, 0], psnr=200), FUR[:4, :4, 0]) >= 200
    with pytest.raises(InputError, match="past the precision"):
        encode(np.random.default_rng(0).random((4, 4)), psnr=200, method="adaptive")
    with pytest.raises(InputError, match="drop bits"):
        encode(FUR, psnr=30, bits=4)


def test_the_function_is_the_projection_of_the_whole_picture():
    file = encode(FUR[:32, :40, 0] / 400 + 0.1 * (1 + np.sin(np.arange(40))), bytes=300)
    mesh, picture = file.payload.vertices, fem_inpaint.decode(file)
    hats = [
        VertexImage(mesh.shape, mesh.sites, unit[:, None], 1, mesh.triangles).render().ravel()
        for unit in np.eye(len(mesh.sites), dtype=int)
    ]
    best = np.linalg.lstsq(np.transpose(hats), picture.ravel())[0]
    assert np.abs(best - file.values).max() > 1e-3
    assert len(file.mesh.points) == file.mask.sum() == len(file.values)
    found = fem.decode_function(file).u.x.array
    np.testing.assert_allclose(np.sort(found), np.sort(best), atol=1e-5)


def flat_residual(image, scale):
    target = Target(image / 255, overshoot=True)
    mesh = target.projection(target.corners, 255)
    return Residual(target.planes, mesh, scale, None, MPI.COMM_SELF)


def test_the_quantiser_counts_the_true_error_and_bits():
    residual = flat_residual(data.chelsea()[64:192, 128:256], 3000)
    splits, weights = residual.estimated_splits(), stream.priors()
    blocks, weights[-1] = stream.blocks_of(splits), 0
    guide = stream.guide(residual.cartoon, blocks)
    spectrum = transform(residual.planes, blocks)
    levels, headers, costs = best_levels(weights, empty_workspace(3, guide), blocks, spectrum)
    coded, texture = stream.write(stream.Symbols(splits, levels, headers), guide, weights)
    bits = (costs.sum() - np.sum((residual.planes - texture) ** 2) / STEP**2) / LAMBDA
    assert 0 < 8 * len(coded) - bits < 6 * len(blocks)  # What is left is the partition's.


@pytest.mark.long
def test_training_learns_from_its_examples():
    image = data.chelsea()[64:128, 128:192]
    target = Target(image / 255, overshoot=True)
    found = list(examples(image, target.projection(target.corners, 255), 1500))
    f, texture = found[0]
    learnt = np.append(priors.train([texture]).astype(np.int32) << stream.PRIOR_SHIFT, np.int32(0))
    guide = stream.guide(texture.layers.cartoon, texture.layers.blocks)
    sizes = [len(stream.write(texture.symbols, guide, w)[0]) for w in (learnt, 0 * learnt)]
    assert sizes[0] < 0.9 * sizes[1]

    stages = [
        m / np.float32(256) for m in restoration.train([restoration.pair(texture.layers, f)], 150)
    ]
    planes = texture.layers.unrestored()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trained, "stages", lambda: stages)
        error = texture.layers.scale * f - planes
        assert np.sum((error - texture.layers.correction(planes)) ** 2) < 0.98 * np.sum(error**2)


def report_from_all_ranks():
    comm, image = MPI.COMM_WORLD, data.camera()[60:400:2, 100:400:3]
    file = encode(image, bytes=2500)
    files = set(comm.allgather(file.to_bytes()))
    loss = psnr(encode(image, bytes=2500, comm=MPI.COMM_SELF), image) - psnr(file, image)
    if comm.rank == 0:
        print(json.dumps([[len(each) for each in files], loss]))


@pytest.mark.long
@pytest.mark.parametrize("ranks", [2, 4])  # Three bands.
def test_ranks_agree_and_lose_nothing(ranks):
    code = "from pictures.adaptive import test_texture; test_texture.report_from_all_ranks()"
    (size,), loss = json.loads(run_python("-c", code, ranks=ranks).stdout)
    assert 2470 <= size <= 2500
    assert abs(loss) < 0.3
