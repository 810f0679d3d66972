"""The command, in real processes."""

import json

import numpy as np
import pytest
from PIL import Image
from processes import run_command, run_python
from sample_pictures import photograph

import fem_inpaint


@pytest.fixture
def folder(tmp_path):
    Image.fromarray(photograph()).save(tmp_path / "été 1.PNG")
    return tmp_path


def facts(folder, *arguments, ranks=None):
    return json.loads(run_command(*arguments, "--json", ranks=ranks, cwd=folder).stdout)


@pytest.mark.parametrize(
    ("writers", "readers"), [pytest.param(None, 3, marks=pytest.mark.long), (2, None)]
)
def test_the_main_job(folder, writers, readers):
    extras = ["--mask-out", "mask.png", "--plot", "$x_{.png"]
    encoded = facts(
        folder,
        "encode",
        "été 1.PNG",
        "$a^{$.fpi",
        "--method",
        "L2-INC-T",
        "--batch",
        9,
        *extras,
        ranks=writers,
    )
    assert (encoded["points"], encoded["bytes"]) == (89, (folder / "$a^{$.fpi").stat().st_size)
    assert encoded["ratio"] == pytest.approx(888 / encoded["bytes"])
    assert facts(folder, "info", "$a^{$.fpi").items() <= encoded.items()
    assert Image.open(folder / "$x_{.png").width > 1000

    summary = run_command("decode", "$a^{$.fpi", "b.npy", ranks=readers, cwd=folder).stdout
    assert summary.count("\n") == 1
    assert "89 points" in summary
    result = np.load(folder / "b.npy")
    mse = np.mean((255 * result - photograph()) ** 2)
    as_png = np.mean((np.rint(255 * result) - photograph()) ** 2)
    assert encoded["psnr"] == pytest.approx(10 * np.log10(255**2 / as_png), abs=1e-4)
    assert facts(folder, "compare", "b.npy", "été 1.PNG")["mse"] == pytest.approx(mse)

    done = run_command(
        "inpaint", "été 1.PNG", "mask.png", "c.npy", "--quiet", ranks=writers, cwd=folder
    )
    assert done.stdout == done.stderr == ""
    np.testing.assert_allclose(np.load(folder / "c.npy"), result, atol=1e-6)


def test_noise_denoise_and_search_mirror_the_library(folder):
    run_command("noise", "été 1.PNG", "n.npy", "--sigma", 0.1, "--seed", 4, ranks=2, cwd=folder)
    noisy = fem_inpaint.add_noise(photograph(), 0.1, seed=4)
    np.testing.assert_array_equal(np.load(folder / "n.npy"), noisy)
    run_command("denoise", "n.npy", "d.npy", "--method", "linear", "--eta", 0.8, cwd=folder)
    np.testing.assert_allclose(
        np.load(folder / "d.npy"), fem_inpaint.denoise(noisy, "linear", eta=0.8)
    )
    options = ["--method", "l2-insta-t", "--task", "denoise", "--plot", "s.svg"]
    found = facts(folder, "search", "n.npy", "été 1.PNG", *options)
    assert found["l2"] == pytest.approx(
        fem_inpaint.search(noisy, photograph(), "l2-insta-t", task="denoise").error
    )
    assert (folder / "s.svg").exists()


def test_sixteen_bits_and_alpha_reach_the_decoded_file(folder):
    image = np.random.default_rng(0).integers(2**16, size=(6, 5, 4), dtype=np.uint16)
    fem_inpaint.write_image(folder / "deep.png", image)
    run_command("encode", "deep.png", "a.fpi", "--density", 1, cwd=folder)
    run_command("decode", "a.fpi", "back.png", cwd=folder)
    assert facts(folder, "compare", "deep.png", "back.png")["psnr"] is None


def test_commands_that_solve_nothing_load_neither_dolfinx_nor_mpi(folder):
    fem_inpaint.encode(photograph(), bytes=200, effort="fast").save(folder / "a.fpi")
    fem_inpaint.encode(photograph(), "h1-t").save(folder / "m.fpi")
    script = """
import sys
sys.modules.update(dolfinx=None, petsc4py=None, mpi4py=None)
from fem_inpaint.cli.main import main
assert "numpy" not in sys.modules
for line in ("info a.fpi", "info m.fpi", "decode a.fpi a.png", "noise a.png n.png --sigma 0.1",
             "compare a.png n.png", "denoise n.png d.png"):
    assert main(line.split()) == 0
assert main("decode m.fpi m.png --quiet".split()) == 2
main(["encode", "--help"])
"""
    done = run_python("-c", script, cwd=folder)
    assert "--density" in done.stdout
    assert "fem-inpaint[binary]" in done.stderr.splitlines()[-1]


def test_long_work_shows_progress_on_standard_error_only(capsys, monkeypatch):
    from fem_inpaint.cli import console

    monkeypatch.setattr(console, "_DELAY_SECONDS", 0)
    for quiet in (True, False):
        shown = console.Console(speaks=True, as_json=False, quiet=quiet)
        fem_inpaint.encode(photograph(), "l2-inc-t", progress=shown.progress)
        shown.close()
        printed = capsys.readouterr()
        assert printed.out == ""
        assert ("l2-inc-t: 100%" in printed.err) != quiet


def test_the_progress_line_says_when_loops_compile(capsys, monkeypatch):
    from fem_inpaint.cli import console
    from fem_inpaint.runtime import kernel, progress

    monkeypatch.setattr(console, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(console, "_NOTICE_SECONDS", 0)
    shown = console.Console(speaks=True, as_json=False, quiet=False)
    monkeypatch.setattr(progress, "compile_listeners", [shown.compiling])
    shown.progress("annealing", 0.02)
    loop = kernel.numba.njit(lambda x: x + 1)
    loop(1)
    assert "annealing: compiling loops, which happens only once" in capsys.readouterr().err
    loop(2)
    shown.progress("annealing", 0.04)
    shown.close()
    assert "compiling" not in capsys.readouterr().err
