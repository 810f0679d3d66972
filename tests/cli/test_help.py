"""Each command's help ends with examples, and they run."""

import re
import shlex

import meshio
import numpy as np
import pytest
from sample_pictures import photograph

from fem_inpaint import add_noise, encode, write_image
from fem_inpaint.cli.parser import build_parser

COMMANDS = re.findall(r"^    (\w+)  ", build_parser().format_help(), re.MULTILINE)


@pytest.fixture
def inputs(tmp_path):
    photo = photograph()
    write_image(tmp_path / "photo.png", photo)
    write_image(tmp_path / "noisy.png", add_noise(photo, 0.05))
    write_image(tmp_path / "mask.png", ~np.eye(*photo.shape, dtype=bool))
    encode(photo, "h1-t").save(tmp_path / "photo.fpi")
    flow = meshio.Mesh(np.eye(3), {"triangle": [[0, 1, 2]]}, {"pressure": np.arange(3.0)})
    flow.write(tmp_path / "flow.vtu")


def test_the_help_lists_the_commands():
    assert {"encode", "search"} <= set(COMMANDS)


@pytest.mark.usefixtures("inputs")
@pytest.mark.parametrize("words", [[], *([name] for name in COMMANDS)], ids=" ".join)
def test_the_help_ends_with_examples_that_run(words, command, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([*words, "--help"])
    _, examples = re.split(r"\nexamples?:\n", capsys.readouterr().out)
    assert examples
    for line in examples.splitlines():
        assert line.startswith(" ".join(["  fem-inpaint", *words]))
        assert command(*shlex.split(line)[1:], text=True)
        assert command.warned == ""
