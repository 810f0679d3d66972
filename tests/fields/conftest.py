import json

import pytest

from fem_inpaint.cli import session
from fem_inpaint.cli.parser import build_parser


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """The command in this process, in `tmp_path`. It returns the facts of `--json`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.showwarning", session.warnings.showwarning)

    def run(*words, text=False):
        session.run(build_parser().parse_args([*map(str, words), *["--json"] * (not text)]), None)
        said, run.warned = capsys.readouterr()
        return said if text else json.loads(said)

    return run
