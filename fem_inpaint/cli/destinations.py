"""Checks on a command's output paths, made before its work starts."""

import os
from argparse import Namespace
from pathlib import Path

from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.output import check_writable

_INPUTS = ("image", "file", "mask", "reference", "mesh")
_OUTPUTS = ("output", "mask_out", "plot", "series")
_SUFFIXES = {"plot": (".png", ".pdf", ".svg", ".jpg", ".jpeg"), "series": (".xdmf",)}


def check_destinations(arguments: Namespace) -> None:
    """Refuse an output that is an input or another output, is misnamed, or cannot be written."""
    given = {name: path for name, path in vars(arguments).items() if path is not None}
    suffixes = {**_SUFFIXES, **({"output": (".fpi",)} if arguments.command == "encode" else {})}
    taken = {given[name]: "an input" for name in _INPUTS if name in given}
    for name in _OUTPUTS:
        if name not in given:
            continue
        path = given[name]
        for other, role in taken.items():
            if _same_file(path, other):
                raise InputError(f"{path}: this output is the same file as {role}")
        check_writable(path)
        if name in suffixes and Path(path).suffix.lower() not in suffixes[name]:
            raise InputError(f"{path}: the name must end in {' or '.join(suffixes[name])}")
        taken[path] = "another output"


def _same_file(a: str, b: str) -> bool:
    try:
        return Path(a).samefile(b)
    except OSError:
        return os.path.realpath(a) == os.path.realpath(b)
