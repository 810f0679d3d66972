"""Imports point only downward, whether they are statements or names in a table."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

from fem_inpaint.runtime.lazy import load

ROOMS = ["cli", "api", "pictures", "fields", "grid", "core", "noise", "bitstream", "io", "runtime"]
PACKAGE = Path(__file__).parent.parent / "fem_inpaint"
NAME = re.compile(rf"({'|'.join(ROOMS)})(\.\w+)+(:\w+)?")


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imported(path):
    """The dotted names that a file imports, in functions too."""
    for node in nodes(path):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: a relative import would escape this test"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def named(path):
    """The strings in a file that name code for `load`."""
    strings = (node.value for node in nodes(path) if isinstance(node, ast.Constant))
    return [text for text in strings if isinstance(text, str) and NAME.fullmatch(text)]


def test_there_are_no_other_rooms():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(ROOMS)


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_imports_none_above_it(room):
    above = set(ROOMS[: ROOMS.index(room)])
    for path in (PACKAGE / room).rglob("*.py"):
        ours = [name.split(".")[1] for name in imported(path) if name.startswith("fem_inpaint.")]
        assert not above & {*ours, *(name.split(".")[0] for name in named(path))}, path


def test_no_imports_form_a_cycle_in_any_folder():
    """Each of a folder's modules and subfolders counts as one node."""
    needs = defaultdict(set)
    for path in (path for room in ROOMS for path in (PACKAGE / room).rglob("*.py")):
        source = path.relative_to(PACKAGE.parent).with_suffix("").parts
        for target in (name.split(".") for name in imported(path)):
            pairs = enumerate(zip(source, target, strict=False), start=1)
            if fork := next((depth for depth, (a, b) in pairs if a != b), None):
                needs[".".join(source[:fork])].add(".".join(target[:fork]))
    assert "fem_inpaint.core.solve" in needs["fem_inpaint.core.space"]
    TopologicalSorter(needs).prepare()


@pytest.mark.parametrize("folder", ["studies", "tutorials"])
def test_the_demos_that_teach_use_public_names_alone(folder):
    modules = ["fem_inpaint", "fem_inpaint.fem"]
    public = {f"{name}.{member}" for name in modules for member in import_module(name).__all__}
    paths = (PACKAGE.parent / "demos" / folder).glob("*.py")
    used = {name for path in paths for name in imported(path) if name.startswith("fem_inpaint")}
    assert used
    assert used <= {*modules, *public}


def test_a_function_reaches_the_algorithms_without_pictures_or_grids():
    waiting, reached = ["fem_inpaint.api.functions"], set()
    while waiting:
        path = PACKAGE.parent.joinpath(*(name := waiting.pop()).split(".")).with_suffix(".py")
        if name not in reached and path.exists():
            reached.add(name)
            members = [x for x in imported(path) if x.startswith("fem_inpaint.")]
            waiting += [*members, *(x.rpartition(".")[0] for x in members)]
    assert "fem_inpaint.core.methods.run" in reached
    assert [x for x in reached if x.startswith(("fem_inpaint.pictures", "fem_inpaint.grid"))] == []


def test_every_name_in_a_table_resolves():
    names = {name for path in PACKAGE.rglob("*.py") for name in named(path)}
    assert "api.encoding" in names
    for name in names:
        assert load(name)


def test_no_name_is_put_together():
    """Such a name would escape the tests above."""
    start = re.compile(rf"({'|'.join(ROOMS)})\.[\w.]*:?")
    for path in PACKAGE.rglob("*.py"):
        for node in nodes(path):
            if isinstance(node, ast.JoinedStr) and isinstance(node.values[0], ast.Constant):
                assert not start.fullmatch(node.values[0].value), f"{path}:{node.lineno}"
