"""The errors that `encode --mesh` reports."""

import json

import numpy as np

import fem_inpaint
from fem_inpaint.cli import plots
from fem_inpaint.cli.main import main
from tests.processes import ROOT


def test_pixels_outside_the_mesh_do_not_count(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    figures = []
    monkeypatch.setattr(plots, "save", lambda _, figure: figures.append(figure))
    fem_inpaint.write_image("a.png", 0.1 + 0.4 * np.outer(np.hanning(40), np.hanning(40)), bits=8)
    line = "encode a.png a.fpi --method h1-t --fill 1 --json --plot p.png --mesh"
    assert main([*line.split(), str(ROOT / "meshes/disc.msh")]) == 0
    decoded = np.rint(255 * fem_inpaint.decode((tmp_path / "a.fpi").read_bytes()))
    outside = decoded == 255
    assert 0.15 < outside.mean() < 0.3
    errors = (decoded - fem_inpaint.read_picture("a.png").array * 255)[~outside]
    psnr = json.loads(capfd.readouterr().out)["psnr"]
    np.testing.assert_allclose(psnr, 10 * np.log10(255**2 / np.mean(errors**2)))
    np.testing.assert_array_equal(figures[0].axes[3].images[0].get_array().mask, outside)
