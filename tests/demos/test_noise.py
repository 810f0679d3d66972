import sys

import pytest
import skimage.data

from demos.quality import adjoint, real_noise, real_shots
from fem_inpaint import add_noise, write_image

pytestmark = pytest.mark.long


@pytest.fixture
def last_row(tmp_path, monkeypatch, capsys):
    clean = skimage.data.astronaut()[60:124, 200:264]
    write_image(tmp_path / "a_mean.png", clean)
    write_image(tmp_path / "a_real.png", add_noise(clean, 0.08, noise="camera"))
    monkeypatch.chdir(tmp_path)

    def run(demo, line):
        monkeypatch.setattr(sys, "argv", ["demo", *line.split()])
        demo.main()
        return [float(x) for x in capsys.readouterr().out.splitlines()[-1].split("|")[2:-1]]

    return run


def test_real_noise(last_row):
    assert last_row(real_noise, "shots . --effort fast")[2] > 3
    for line in ("photons a_mean.png --peaks 20 --effort fast", "impulses a_mean.png"):
        ours, peer = last_row(real_noise, line)
        assert ours > peer


def test_real_shots(last_row, monkeypatch):
    monkeypatch.setattr(real_shots, "PEERS", ["JPEG 2000"])
    ours, peer, _ = last_row(real_shots, ". --ratio 20 --effort fast")
    assert ours > peer


def test_adjoint(last_row, monkeypatch):
    monkeypatch.setattr(adjoint, "CASES", adjoint.CASES[1:2])
    _, _, ours, _, _, h1 = last_row(adjoint, "a_mean.png --seeds 1")
    assert ours < 0.8 * h1
