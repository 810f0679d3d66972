"""The manual's examples run, and its links lead somewhere."""

import re
import shlex

import pytest
from processes import ROOT, run_command, run_python
from sample_pictures import photograph

from fem_inpaint import read_image, write_image

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def folder(tmp_path):
    for name in ("photo.png", "photo.jpg"):
        write_image(tmp_path / name, photograph(40, 48, colour=True))
    return tmp_path


def test_the_readmes_commands_run(folder):
    for line in filter(None, "".join(blocks(PAGES[0], "console")).splitlines()):
        launcher, arguments = line.split("fem-inpaint ")
        ranks = launcher.removeprefix("mpiexec -n ").strip()
        assert run_command(*shlex.split(arguments), ranks=ranks, cwd=folder).stdout
    assert read_image(folder / "small.png").shape == (40, 48, 3)


@pytest.mark.parametrize("page", [x for x in PAGES if blocks(x, "python")], ids=lambda x: x.name)
def test_python_examples_run(page, folder):
    assert run_python("-c", "".join(blocks(page, "python")), cwd=folder).stderr == ""


def test_links_lead_to_files_and_headings():
    for page in PAGES:
        text = re.sub(r"`.*?`", "", page.read_text(encoding="utf-8"))
        for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]
                assert anchor in anchors, f"{page.name}: {name}#{anchor}"
