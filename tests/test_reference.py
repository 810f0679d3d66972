"""Every public name is in the reference, with its parameters and an example that runs."""

import doctest
import inspect
import re

import pytest
from processes import ROOT

import fem_inpaint
from fem_inpaint import fem

PUBLIC = {name: getattr(module, name) for module in (fem_inpaint, fem) for name in module.__all__}
PAGES = [page.read_text(encoding="utf-8") for page in (ROOT / "docs/reference").glob("*.md")]
DIRECTIVE = re.compile(r"^\.\. auto\w+:: (\w+).*\n(?: +:members:([^:]*?)\n(?! {6}))?", re.MULTILINE)
MEMBERS = {name: re.findall(r"\w+", listed) for name, listed in DIRECTIVE.findall("".join(PAGES))}

each_name = pytest.mark.parametrize("name", sorted(PUBLIC))


def section(doc, title):
    return "".join(re.findall(rf"^{title}:\n((?:    .*\n|\n)*)", f"{doc}\n", re.MULTILINE))


def undocumented(thing, doc):
    """The parameters of `thing` that have no entry in `doc`, and the entries that have none."""
    parameters = set(inspect.signature(thing).parameters) - {"self"}

    def entries(title):
        heads = re.findall(r"^    (\w[\w, ]*):", section(doc, title), re.MULTILINE)
        return {name for head in heads for name in head.split(", ")}

    if entries("Args"):
        return parameters ^ entries("Args")
    if inspect.isclass(thing):
        return parameters - entries("Attributes")
    return parameters - set(re.findall(r"`(\w+)`", doc))


def docs_of(name):
    """The docstrings of a public name, and of the members that the reference lists."""
    things = [PUBLIC[name], *(getattr(PUBLIC[name], member) for member in MEMBERS[name])]
    return [(thing, inspect.getdoc(thing)) for thing in things]


def test_the_pages_hold_each_public_name_once_and_say_so():
    listed = [(name, page) for page in PAGES for name, _ in DIRECTIVE.findall(page)]
    assert sorted(name for name, _ in listed) == sorted(PUBLIC)
    for name, page in listed:
        assert f"`{name}`" in page


@each_name
def test_parameters_results_and_errors_are_documented(name):
    for thing, doc in docs_of(name):
        assert doc, thing
        first = (doc if inspect.isdatadescriptor(thing) else section(doc, "Returns")).split("\n")[0]
        assert ": " not in first, "napoleon would take what stands before the colon for a type"
        if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception)):
            assert not undocumented(thing, doc), thing
    if inspect.isfunction(function := PUBLIC[name]):
        doc, result = inspect.getdoc(function), inspect.signature(function).return_annotation
        assert section(doc, "Args")
        assert section(doc, "Raises")
        assert bool(section(doc, "Returns")) == (result is not None)


@each_name
def test_the_example_runs_and_uses_each_member(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "".join(section(doc, "Example") for _, doc in docs_of(name))
    test = doctest.DocTestParser().get_doctest(code, {}, name, None, None)
    assert any(example.want for example in test.examples)
    assert [x for x in MEMBERS[name] if x != "__call__" and not re.search(rf"\.{x}\b", code)] == []
    assert doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(test).failed == 0
