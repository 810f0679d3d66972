"""The files that a command writes or replaces beside its main output."""

import json

import meshio
import numpy as np
import pytest
from processes import run_command
from sample_pictures import photograph

import fem_inpaint
from fem_inpaint.io.mesh.paraview import write_fields
from fem_inpaint.io.mesh.pixels import pixel_triangles
from fem_inpaint.pictures import budget
from fem_inpaint.pictures.masks import method as masks


def test_a_series_does_not_replace_the_data_of_the_mesh(tmp_path):
    fem_inpaint.write_image(tmp_path / "a.png", photograph())
    write_fields(tmp_path / "disc.xdmf", pixel_triangles((9, 9)), {})
    mesh = (tmp_path / "disc.xdmf").rename(tmp_path / "disc.xmf")
    line = "encode a.png a.fpi --method h1-t --mesh disc.xmf --series disc.xdmf"
    done = run_command(*line.split(), cwd=tmp_path, check=False)
    assert done.returncode == 2
    assert "disc.h5: the .h5 of disc.xdmf is the same file as a part of the input" in done.stderr
    with pytest.raises(fem_inpaint.InputError, match="part of the input"):
        fem_inpaint.encode(photograph(), "h1-t", mesh=mesh, series=tmp_path / "disc.xdmf")
    assert len(fem_inpaint.read_mesh(mesh).points) == 81


def test_the_summary_names_what_was_replaced(tmp_path):
    fem_inpaint.encode(photograph(), "h1-t").save(tmp_path / "a.fpi")
    (tmp_path / "a.h5").write_text("older")
    assert run_command("decode", "a.fpi", "a.xdmf", cwd=tmp_path).stdout.endswith("replaced a.h5\n")
    facts = json.loads(run_command("decode", "a.fpi", "a.xdmf", "--json", cwd=tmp_path).stdout)
    assert facts["replaced"] == ["a.xdmf", "a.h5"]


def test_a_series_under_a_budget_is_the_run_that_was_kept(tmp_path, monkeypatch):
    def ending_in_a_trial_that_is_too_large(limit, encode, *bounds):
        found = budget.largest_within(limit, encode, *bounds)
        encode(500)
        return found

    monkeypatch.setattr(masks, "largest_within", ending_in_a_trial_that_is_too_large)
    kept = fem_inpaint.encode(photograph(), "l2-inc-t", bytes=250, series=tmp_path / "s.xdmf")
    with meshio.xdmf.TimeSeriesReader(tmp_path / "s.xdmf") as reader:
        reader.read_points_cells()
        last = reader.read_data(reader.num_steps - 1)[1]
    np.testing.assert_array_equal(last["mask"], kept.mask.ravel())
