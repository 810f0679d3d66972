"""Imports point only towards the start of the flow."""

import ast
from pathlib import Path

import pytest

FLOW = ["runtime", "io", "bitstream", "noise", "core", "fields", "pictures", "api", "cli"]
PACKAGE = Path(__file__).parent.parent / "fem_inpaint"


@pytest.mark.parametrize("stage", FLOW)
def test_a_stage_imports_no_later_one(stage):
    paths = list((PACKAGE / stage).rglob("*.py"))
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("fem_inpaint."):
                assert FLOW.index(node.module.split(".")[1]) <= FLOW.index(stage), path
