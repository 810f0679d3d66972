"""`inpaint`, `denoise`, `noise`, `compare` and `encode --method` on mesh files."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from mesh_files import linear, quadratic, rough_sheet, sheet
from PIL import Image
from processes import ROOT, run_command
from scipy.spatial import Delaunay

from fem_inpaint import InputError
from fem_inpaint.cli.console import Console
from fem_inpaint.io.model.cell_types import from_blocks
from fem_inpaint.io.model.dataset import Array, Association, Dataset, Frame, as_rows
from fem_inpaint.io.results.read import read_frames
from fem_inpaint.io.results.write import write_frames


def field(path, name):
    return np.squeeze(meshio.read(path).point_data[name])


def assert_same_but_for(name, path, original="a.vtu"):
    a, b = meshio.read(original), meshio.read(path)
    np.testing.assert_array_equal(a.points, b.points)
    np.testing.assert_equal(a.cells_dict, b.cells_dict)
    np.testing.assert_array_equal(*(np.concatenate(x.cell_data["c"]).ravel() for x in (a, b)))
    for key, values in a.point_data.items():
        assert b.point_data[key].dtype == values.dtype
        if key != name:
            np.testing.assert_array_equal(b.point_data[key].ravel(), values)


def assert_is_filled(points, hole):
    assert_same_but_for("u", "b.vtu")
    np.testing.assert_array_equal(field("b.vtu", "u")[~hole], linear(points)[~hole])
    used = np.unique(meshio.read("a.vtu").cells_dict["triangle"])
    np.testing.assert_allclose(field("b.vtu", "u")[used], linear(points)[used], atol=1e-5)


@pytest.mark.parametrize("operator", ["laplace", "biharmonic"])
def test_a_hole_across_a_seam_is_filled(command, operator):
    points, hole = rough_sheet("a.vtu")
    facts = command("inpaint", "a.vtu", "b.vtu", "--operator", operator)
    assert facts["fields"] == [{"name": "u", "step": 0, "filled": hole.sum()}]
    assert_is_filled(points, hole)


@pytest.mark.parametrize("thickness", [1e-5, 1e-8, 1e-10, 0])
def test_a_sliver_in_the_hole_does_not_spoil_it(command, thickness):
    x, triangles = sheet()
    a, b, c = triangles[70]
    x = np.vstack([x, (x[a] + x[b]) / 2 * (1 - thickness) + thickness * x[c]])
    triangles = np.vstack([np.delete(triangles, 70, 0), [[a, b, 81], [b, c, 81], [c, a, 81]]])
    u = np.where(np.linalg.norm(x[:, :2] - 0.5, axis=1) < 0.3, np.nan, linear(x))
    meshio.Mesh(x, {"triangle": triangles}, {"u": u}).write("a.vtu")
    command("inpaint", "a.vtu", "b.vtu")
    # A sliver that is left out leaves a slit of one edge.
    np.testing.assert_allclose(field("b.vtu", "u"), linear(x), atol=0.02)


def test_colours_are_missing_only_as_a_whole_and_stay_bytes(command):
    points, triangles = sheet()
    colours = np.rint(points * [240, 160, 0] + [0, 8, 0]).astype(np.uint8)
    data = {"rgb": np.where(np.arange(81)[:, None] == 40, 0, colours).astype(np.uint8)}
    meshio.Mesh(points, {"triangle": triangles}, data).write("a.vtu")
    assert command("inpaint", "a.vtu", "b.vtu", "--nodata", 0)["fields"][0]["filled"] == 1
    np.testing.assert_array_equal(field("b.vtu", "rgb"), colours, strict=True)


def test_the_channels_of_a_ply_file_are_one_colour(command):
    points, triangles = sheet()
    colours = np.rint(points * [240, 160, 0] + [0, 8, 0]).astype(np.uint8)
    holed = np.where(np.arange(81)[:, None] == 40, 0, colours).astype(np.uint8)
    data = dict(zip(["red", "green", "blue"], holed.T, strict=True))
    meshio.Mesh(points, {"triangle": triangles.astype(np.int32)}, data).write("a.ply")
    facts = command("inpaint", "a.ply", "b.vtu", "--nodata", 0)
    assert [own["filled"] for own in facts["fields"]] == [1, 1, 1]
    np.testing.assert_array_equal(np.transpose([field("b.vtu", name) for name in data]), colours)


def test_a_point_in_no_cell_stays_missing_with_a_warning(command):
    points, triangles = sheet(3)
    data = {"u": np.r_[linear(points), np.nan]}
    meshio.Mesh(np.vstack([points, [5, 5, 5]]), {"triangle": triangles}, data).write("a.vtu")
    command("inpaint", "a.vtu", "b.vtu")
    assert "stays missing at 1 points" in command.warned


def test_noise_is_added_measured_and_removed(command):
    points, triangles = sheet(40)
    clean = np.where(np.arange(1600) == 820, -9999, np.sin(3 * points[:, 0]))
    meshio.Mesh(points, {"triangle": triangles}, {"u": clean, "v": -clean}).write("a.vtu")
    options = "--field", "u", "--nodata", -9999
    added = command("noise", "a.vtu", "b.vtu", "--sigma", 0.05, *options)["fields"][0]["rms"]
    command("denoise", "b.vtu", "c.vtu", *options)
    (noisy, other), (denoised, _) = (
        command("compare", "a.vtu", x)["fields"] for x in ("b.vtu", "c.vtu")
    )
    assert noisy["rmse"] == pytest.approx(np.sqrt(np.mean((field("b.vtu", "u") - clean) ** 2)))
    assert (added, other["error"]) == (pytest.approx(0.05, rel=0.15), 0)
    assert denoised["rmse"] < noisy["rmse"] / 2
    assert field("c.vtu", "u")[820] == -9999


def test_repeated_points_get_the_same_noise(command):
    rough_sheet("a.vtu")
    command("noise", "a.vtu", "b.vtu", "--sigma", 0.1, "--field", "whole")
    assert_same_but_for("whole", "b.vtu")
    np.testing.assert_array_equal(*field("b.vtu", "whole")[:-1].reshape(2, -1))


@pytest.mark.parametrize(
    "options", ["whole --method l2-inc-t", "whole --method spar --tonal", "id --method h1-h"]
)
def test_decode_gives_what_encode_showed(command, options):
    rough_sheet("a.vtu")
    name, words = options.split()[0], f"--density 0.2 --mask-out m.vtu --field {options}".split()
    (facts,) = command("encode", "a.vtu", "a.fpi", *words)["fields"]
    command("decode", "a.fpi", "b.vtu")
    assert_same_but_for(name, "b.vtu")
    assert meshio.read("b.vtu").point_data.keys() == {"u", "whole", "id", f"{name} mask"}
    result, given = field("b.vtu", name), field("a.vtu", name)
    np.testing.assert_allclose(result, field("m.vtu", name), atol=1 if name == "id" else 1e-5)
    assert facts["rms"] == pytest.approx(np.sqrt(np.mean((result - given) ** 2)), rel=1e-2)
    assert result[-1] == given[-1]
    if "tonal" not in options:
        mask = field("b.vtu", f"{name} mask") == 1
        np.testing.assert_array_equal(result[mask], given[mask])


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.long)])
def test_the_best_two_percent_beat_random_nodes_and_gaps_come_back(command, ranks):
    points, triangles = sheet(30)
    gap = np.linalg.norm(points[:, :2] - 0.25, axis=1) < 0.15
    u = np.where(gap, -9999, np.tanh(8 * (points[:, 0] - points[:, 1] ** 2)))
    u[gap.argmax()] = np.nan
    meshio.Mesh(points, {"triangle": triangles}, {"u": u}).write("a.vtu")
    words = ["encode", "a.vtu", "a.fpi", "--density", "0.02", "--nodata", "-9999"]
    (chance,) = command(*words, "--method", "random")["fields"]
    if ranks == 1:
        command(*words, "--mask-out", "m.vtu")
    else:
        run_command(*words, "--mask-out", "m.vtu", ranks=ranks)
    command("decode", "a.fpi", "b.vtu")
    result, mask = field("b.vtu", "u"), field("b.vtu", "u mask") == 1
    assert meshio.read("b.vtu").point_data.keys() == {"u", "u mask"}
    assert (mask.sum(), mask[gap].any()) == (chance["points"], False)
    assert 0.02 * (~gap).sum() - 1 < mask.sum() <= 18
    np.testing.assert_array_equal(result[gap], u[gap])
    np.testing.assert_allclose(result, field("m.vtu", "u"), atol=1e-4)
    assert np.sqrt(np.mean((result - u)[~gap] ** 2)) < chance["rms"] / 2


def test_choosing_nodes_shows_its_progress(command, monkeypatch):
    stages = []
    monkeypatch.setattr(Console, "progress", lambda _, stage, share: stages.append(stage))
    rough_sheet("a.vtu")
    assert (
        command("encode", "a.vtu", "a.fpi", "--field", "u", "--count", 5)["fields"][0]["points"]
        == 5
    )
    assert "refined" in stages


def test_info_shows_a_masked_field_as_one(command):
    facts = command("info", ROOT / "tests" / "golden" / "masks" / "mixed.fpi")
    assert {field["name"]: field["max_error"] for field in facts["fields"]} == {
        "u": None,
        "u mask": 0,
    }
    assert sum(field["bytes"] for field in facts["fields"]) == facts["value_bytes"]


def test_a_stored_mask_keeps_opening(command):
    """The solution depends on how its two quadrilaterals are cut, which must never change."""
    command("decode", ROOT / "tests" / "golden" / "masks" / "mixed.fpi", "b.vtu")
    expected = [3.44893, 3.4084, 4.94814, 3.37188, 2.728, 7.96603, 8.78842, 14.824, 25.952]
    np.testing.assert_allclose(field("b.vtu", "u"), expected, atol=1e-4)


def test_every_step_and_part_of_a_series(command):
    points, triangles = sheet(5)

    def frame(time):
        parts = []
        for name, x in {"left": points, "right": points + np.array([2, 0, 0])}.items():
            u = np.where(np.arange(25) == 12, np.nan, time * linear(x))
            grid = from_blocks(x, [("triangle", triangles)])
            parts.append(Dataset(grid, [Array("u", Association.POINTS, as_rows(u))], name))
        return Frame(time, parts.copy)

    write_frames(Path("a.pvd"), [frame(1.0), frame(2.0)])
    for words, times in [((), [1, 2]), (("--step", -1), [2])]:
        command("inpaint", "a.pvd", "b.pvd", *words)
        frames = read_frames(Path("b.pvd"))
        assert [(f.time, len(f.read())) for f in frames] == [(time, 2) for time in times]
        for time, part in ((f.time, part) for f in frames for part in f.read()):
            expected = time * linear(part.grid.points)
            np.testing.assert_allclose(part.arrays[0].values[:, 0], expected, atol=1e-5)
    with pytest.raises(InputError, match="2 steps without --step"):
        command("inpaint", "a.pvd", "b.vtu")


@pytest.mark.parametrize("cells", ["line", "triangle", "tetra"])
def test_a_plot_shows_the_field_and_its_gap(command, cells):
    x = np.random.default_rng(0).random((200, 3))
    x = x[x[:, 0].argsort()]
    nodes = {"line": np.c_[:199, 1:200], "triangle": Delaunay(x[:, :2]).simplices}
    u = np.where(abs(x[:, 0] - 0.5) < 0.1, np.nan, quadratic(x))
    meshio.Mesh(x, {cells: nodes.get(cells, Delaunay(x).simplices)}, {"u": u}).write("a.vtu")
    command("inpaint", "a.vtu", "b.vtu", "--plot", "a.png")
    pixels = np.array(Image.open("a.png").convert("RGB")).astype(int)
    given, _, result = ((np.ptp(x, axis=2) > 40).sum() for x in np.array_split(pixels, 3, axis=1))
    assert 10_000 < given < result


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("inpaint a.vtu b.png", "must end in .vtu"),
        ("inpaint a.vtu b.vtu --enclosed", "for images"),
        ("inpaint a.vtu b.vtu --field c", "on cells"),
        ("denoise a.vtu b.vtu --field v", "no point or cell field 'v'"),
        ("denoise a.vtu b.vtu --method collaborative", "collaborative"),
        ("encode a.vtu b.fpi --method h1-t", "'u': it has gaps"),
        ("encode a.vtu b.fpi --method h1-t --field whole --bytes 99", "bytes"),
        ("encode a.vtu b.fpi --max-error 1 --step 0", "--step"),
        ("noise a.vtu b.vtu", "needs a sigma"),
        ("denoise a.png b.png --plot c.png", "--plot is for a mesh file"),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(command, words, cause):
    rough_sheet("a.vtu")
    with pytest.raises(InputError, match=cause):
        command(*words.split())
    assert [path.name for path in Path().iterdir()] == ["a.vtu"]


def test_a_hole_is_filled_on_two_ranks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points, hole = rough_sheet("a.vtu")
    run_command("inpaint", "a.vtu", "b.vtu", ranks=2)
    assert_is_filled(points, hole)


@pytest.mark.long
@pytest.mark.parametrize(
    "words",
    [
        "noise a.vtu b.vtu --sigma 0.1",
        "denoise a.vtu b.vtu --plot b.png",
        "encode a.vtu b.fpi --field whole --method l2-inc-t --density 0.2 --mask-out b.vtu",
    ],
)
def test_two_ranks_agree_with_one(command, words):
    rough_sheet("a.vtu")
    command(*words.split())
    expected = field("b.vtu", "whole")
    Path("b.vtu").unlink()
    run_command(*words.split(), ranks=2)
    if "encode" in words:
        run_command("decode", "b.fpi", "b.vtu", ranks=2)
    np.testing.assert_allclose(field("b.vtu", "whole"), expected, atol=1e-4)
    done = run_command(*words.split(), "--field", "absent", ranks=2, check=False)
    assert (done.returncode, done.stderr.count("no point or cell field")) == (2, 1)
