"""The methods on users' meshes, and the way to ParaView and back."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from processes import run_command
from sample_pictures import photograph

from fem_inpaint import Encoded, InputError, decode, denoise, encode, read_image, write_image
from fem_inpaint.io.mesh.pixels import pixel_triangles
from fem_inpaint.pictures.table import METHODS, names

MESHES = Path(__file__).parents[2] / "meshes"
DISC, SQUARE = (next(MESHES.glob(f"{name}.*")) for name in ("disc", "square"))
ON_MESHES = [name for name in names("encode") if "mesh" in METHODS[name].encode]


def short(method):
    options = {"steps": 20, "batch": 40} | ({"alpha": 5.0} if "insta" in method else {})
    return {key: value for key, value in options.items() if key in METHODS[method].encode}


@pytest.mark.parametrize("method", ON_MESHES)
def test_the_pixel_mesh_in_a_file_gives_the_built_in_result(method, tmp_path):
    image, mesh = photograph(), pixel_triangles((24, 37))
    order = np.random.default_rng(0).permutation(len(mesh.points))
    points = np.c_[0.1 * mesh.points[order] + 5, np.zeros(len(order))]
    meshio.write(
        tmp_path / "m.vtu", meshio.Mesh(points, {"triangle": np.argsort(order)[mesh.triangles]})
    )
    built_in = encode(image, method, **short(method))
    given = encode(image, method, mesh=tmp_path / "m.vtu", transfer="interpolate", **short(method))
    np.testing.assert_array_equal(given.pixel_mask, built_in.mask)
    np.testing.assert_allclose(decode(given.to_bytes()), decode(built_in), atol=1e-6)


@pytest.mark.parametrize("method", ON_MESHES)
def test_every_method_runs_on_a_disc_and_fills_the_outside(method):
    y, x = np.mgrid[-1:1:60j, -1:1:80j]
    image = np.dstack([0.5 + 0.3 * np.sin(3 * x + c) * y for c in range(3)])
    encoded = encode(image, method, mesh=DISC, density=0.3, fill=0.25, **short(method))
    result, radius = decode(encoded.to_bytes()), np.hypot(x, y)
    assert encoded.mask.sum() == round(0.3 * len(encoded.mesh.points))
    assert np.all(result[radius > 1.01] == 0.25)
    assert abs(result - image)[radius < 0.95].mean() < (0.2 if "insta" in method else 0.04)


def test_projection_averages_pixels_where_interpolation_samples_them():
    chessboard = np.indices((200, 200)).sum(axis=0) % 2.0
    projected, sampled = (
        encode(chessboard, "h1-t", density=1, mesh=SQUARE, transfer=transfer).values
        for transfer in ("project", "interpolate")
    )
    assert projected.std() < 0.02 < 0.1 < sampled.std()


def test_denoising_on_a_mesh_keeps_a_linear_picture():
    ramp = np.add.outer(np.linspace(0.2, 0.4, 50), np.linspace(0, 0.3, 70))
    np.testing.assert_allclose(denoise(ramp, "linear", eta=0.1, mesh=SQUARE), ramp, atol=1e-3)


@pytest.mark.parametrize("suffix", [".vtu", ".xdmf"])
@pytest.mark.parametrize("method", ["h1-h", "adaptive"])
def test_paraview_files_hold_the_solution_and_serve_as_meshes(method, suffix, tmp_path):
    encoded, path = encode(photograph(colour=True), method, density=0.2), tmp_path / f"u{suffix}"
    encoded.save(tmp_path / "a.fpi")
    run_command("decode", tmp_path / "a.fpi", path)
    file = meshio.read(path)
    x, y = file.points[:, :2].astype(int).T
    np.testing.assert_allclose(
        file.point_data["solution"].clip(0, 1), decode(encoded)[23 - y, x], atol=1e-6
    )
    np.testing.assert_array_equal(file.point_data["mask"].ravel() != 0, encoded.mask[23 - y, x])
    assert len(encode(photograph(), "h1-t", mesh=path).mask) == len(x)


def test_only_a_file_with_a_mesh_serves_as_one(tmp_path):
    encode(photograph(), "adaptive", density=0.2, effort="fast").save(tmp_path / "a.fpi")
    assert len(encode(photograph(), "h1-t", mesh=tmp_path / "a.fpi").mask) == 178
    encode(photograph(), "h1-t").save(tmp_path / "a.fpi")
    with pytest.raises(InputError, match="not a mesh"):
        encode(photograph(), "h1-t", mesh=tmp_path / "a.fpi")


def test_a_series_holds_each_step_of_a_run_on_two_ranks(tmp_path):
    write_image(tmp_path / "a.png", photograph())
    options = ["--method", "l2-inc-t", "--batch", 30, "--series", "run.xdmf"]
    run_command("encode", "a.png", "a.fpi", *options, ranks=2, cwd=tmp_path)
    with meshio.xdmf.TimeSeriesReader(tmp_path / "run.xdmf") as reader:
        reader.read_points_cells()
        frames = [reader.read_data(k)[:2] for k in range(reader.num_steps)]
    assert [(time, data["mask"].sum()) for time, data in frames] == [(1, 30), (2, 60), (3, 89)]
    last = frames[-1][1]
    expected = denoise(photograph(), "l2-inc-t", density=0.1, alpha=0.11, batch=30)
    np.testing.assert_allclose(last["solution"].ravel(), expected.ravel(), atol=1e-6)
    assert last["criterion"].min() >= 0 < last["criterion"].max()


@pytest.mark.long
def test_a_mesh_from_gmsh_gives_the_same_picture_on_one_and_two_ranks(tmp_path):
    write_image(tmp_path / "a.png", photograph(50, 64))
    for ranks in (1, 2):
        options = ["--method", "l2-inc-t", "--mesh", DISC, "--batch", 20]
        run_command("encode", "a.png", f"{ranks}.fpi", *options, ranks=ranks, cwd=tmp_path)
        run_command("decode", f"{ranks}.fpi", f"{ranks}.npy", ranks=3 - ranks, cwd=tmp_path)
    np.testing.assert_array_equal(*(Encoded.load(tmp_path / f"{n}.fpi").mask for n in (1, 2)))
    np.testing.assert_allclose(*(read_image(tmp_path / f"{n}.npy") for n in (1, 2)), atol=1 / 255)
