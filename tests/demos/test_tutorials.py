"""The tutorials run as scripts, print what their pages quote, and bear out their conclusions."""

import re

import numpy as np
import pytest
from PIL import Image
from processes import ROOT, run_python

TUTORIALS = ROOT / "demos" / "tutorials"


@pytest.fixture(params=[pytest.param(1, marks=pytest.mark.long), 2])
def ranks(request):
    return request.param


@pytest.fixture
def run(ranks, tmp_path):
    """What a tutorial prints and what its page quotes, after a look at its picture."""
    (tmp_path / "meshes").symlink_to(ROOT / "meshes")

    def printed_and_quoted(name, picture):
        script = TUTORIALS / name
        done = run_python(script, ranks=ranks, cwd=tmp_path)
        assert done.stderr == ""
        drawn, shown = tmp_path / "out" / "tutorials" / picture, ROOT / "docs" / "images" / picture
        assert brightness(drawn) == pytest.approx(brightness(shown), abs=0.02)
        blocks = re.findall(r"# ```text\n(.*?)# ```", script.read_text(encoding="utf-8"), re.DOTALL)
        return done.stdout.splitlines(), [line[2:] for line in "".join(blocks).splitlines()]

    return printed_and_quoted


def brightness(path):
    """Unlike the pixels, it hardly depends on the version of Matplotlib."""
    with Image.open(path) as picture:
        return np.mean(picture.convert("L")) / 255


def numbers(*lines):
    return np.array([re.findall(r"\d[\d.]*(?:e[+-]\d+)?", line) for line in lines], float)


def test_plain_dolfinx_finds_the_librarys_mask(run):
    printed, quoted = run("paper_in_dolfinx.py", "tutorial-paper.png")
    assert printed[:3] == quoted[:3]
    assert printed[2] == "Nodes at which the masks differ: 0"
    assert numbers(printed[3]) < 1e-6


@pytest.mark.long
def test_the_papers_criterion_spends_its_first_nodes_on_the_boundary(run):
    printed, quoted = run("own_study.py", "tutorial-study.png")
    assert printed == quoted
    errors, on_boundary = (numbers(*printed[k : k + 4]).reshape(2, 2, 5) for k in (4, 10))
    paper, greedy = errors[:, 0], errors[:, 1]  # A row for each mesh, a column for each N.
    assert (on_boundary[:, 0] == 100).sum(axis=1).tolist() == [2, 3]
    assert ((paper == 100) == (on_boundary[:, 0] == 100)).all()
    assert (greedy[:, :3] < paper[:, :3] / 2).all()
    assert greedy[0, 3:] == pytest.approx(paper[0, 3:], rel=0.15)
    assert (errors[1] >= errors[0]).all()


@pytest.mark.long
def test_the_restarted_wave_ends_where_the_uninterrupted_one_does(run, ranks):
    printed, quoted = run("checkpoint.py", "tutorial-checkpoint.png")
    assert printed[:2] == [f"Ranks: 1, then {ranks}", quoted[1]]
    assert numbers(printed[2]).max() < 1e-9

    table, on_page = numbers(*printed[4:]), numbers(*quoted[4:])
    assert table[:, :3] == pytest.approx(on_page[:, :3], rel=0.15)  # The bounds and the sizes.
    assert table[1:, 3:] == pytest.approx(on_page[1:, 3:], rel=0.6)  # The errors have one digit.
    both_loose, tight_w, tight_u = table[1:, 4]
    assert min(both_loose, tight_w) > 50 * tight_u
