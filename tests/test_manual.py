"""The manual's examples run, and its links lead somewhere."""

import argparse
import re
import shlex

import pytest
from processes import ROOT, run_command, run_python
from sample_pictures import photograph

import fem_inpaint
from demos import overview
from fem_inpaint import fem, read_image, write_image
from fem_inpaint.cli.parser import build_parser
from tests.api.functions.scans_on_ranks import write_inputs

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def folder(tmp_path):
    for name in ("photo.png", "photo.jpg"):
        write_image(tmp_path / name, photograph(40, 48, colour=True))
    write_inputs(tmp_path)
    write_image(tmp_path / "head.nii.gz", photograph(40, 48).reshape(10, 12, 16), volume=(9, 9, 9))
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


@pytest.mark.long
def test_the_readmes_picture_shows_a_gain(tmp_path):
    assert overview.main(tmp_path / "overview.png") > 2
    assert read_image(tmp_path / "overview.png").size


def test_every_public_name_is_listed():
    listed = re.findall(r"`(\w+)`", (ROOT / "docs/library.md").read_text(encoding="utf-8"))
    assert {*fem_inpaint.__all__, *fem.__all__} <= set(listed)


def test_every_flag_is_listed():
    (commands,) = [x for x in build_parser()._actions if isinstance(x, argparse._SubParsersAction)]
    usage = "".join(command.format_usage() for command in commands.choices.values())
    page = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    assert set(re.findall(r"--[\w-]+", usage)) <= set(re.findall(r"--[\w-]+", page))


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
