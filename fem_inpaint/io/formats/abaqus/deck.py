"""The syntax of Abaqus input files: keywords, each with parameters and lines of data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from fem_inpaint.io.formats.content import text_of
from fem_inpaint.runtime.errors import InputError

_PARAMETER = re.compile(r',([^,=]+)(?:=\s*(?:"([^"]*)"|([^,]*)))?')
_MOST_INCLUDES = 10_000


@dataclass
class Keyword:
    """Names are in capitals and without blanks, as Abaqus compares them."""

    name: str
    parameters: dict[str, str]
    lines: list[str] = field(default_factory=list)

    def label(self, parameter: str) -> str:
        return self.parameters.get(parameter, "").upper()


class Deck:
    """The keywords of a file and of those that it includes.

    Attributes:
        unterminated: Whether the last line has no line end.
    """

    def __init__(self, path: Path) -> None:
        self.keywords: list[Keyword] = []
        self.unterminated, self._includes = False, 0
        self._read((path,))

    def _read(self, files: tuple[Path, ...]) -> None:
        text = text_of(files[-1])
        lines = _lines(text)
        self.unterminated = False
        for line in lines:
            if not line.startswith("*"):
                if self.keywords:
                    self.keywords[-1].lines.append(line)
                continue
            keyword = _keyword(line)
            if keyword.name != "INCLUDE":
                self.keywords.append(keyword)
            if "INPUT" in keyword.parameters and keyword.name in ("INCLUDE", "NODE", "ELEMENT"):
                self._read((*files, self._included(keyword.parameters["INPUT"], files)))
        self.unterminated |= not text.endswith("\n")

    def _included(self, name: str, files: tuple[Path, ...]) -> Path:
        self._includes += 1
        for folder in (files[0].parent, files[0].resolve().parent, files[-1].parent):
            if (folder / name).is_file():
                if self._includes > _MOST_INCLUDES or any(map((folder / name).samefile, files)):
                    raise InputError(f"it includes {name} over and over")
                return folder / name
        raise InputError(f"its included file {name} is missing; keep the files together")


def _lines(text: str) -> Iterator[str]:
    """Without blank lines and comments, and with the lines of a long keyword joined."""
    held = ""
    for line in map(str.strip, text.split("\n")):
        if not line or line.startswith("**"):
            continue
        if held and re.match("[A-Za-z]", line):
            line = held + line
        elif held:
            yield held
        held = line if line.startswith("*") and line.endswith(",") else ""
        if not held:
            yield line
    if held:
        yield held


def _keyword(line: str) -> Keyword:
    parameters = {
        _normalised(name): quoted or bare.strip() for name, quoted, bare in _PARAMETER.findall(line)
    }
    return Keyword(_normalised(line[1:].partition(",")[0]), parameters)


def _normalised(name: str) -> str:
    return "".join(name.split()).upper()
