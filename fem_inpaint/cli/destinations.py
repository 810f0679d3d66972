"""Checks on a command's output files."""

import os
import warnings
from argparse import Namespace
from pathlib import Path

from fem_inpaint.io.formats.side_files import check_apart, files_read
from fem_inpaint.runtime.errors import InputError, InputWarning
from fem_inpaint.runtime.lazy import load

_INPUTS = ("image", "file", "mask", "reference", "mesh")
_OUTPUTS = ("output", "mask_out", "plot", "series")
_SUFFIXES = {"plot": (".png", ".pdf", ".svg", ".jpg", ".jpeg"), "series": (".xdmf",)}


def check_destinations(arguments: Namespace) -> list[str]:
    """Refuse an output that is an input or another output, is misnamed, or cannot be written.

    Returns the files that exist, and will be replaced.
    """
    given = {name: path for name, path in vars(arguments).items() if path is not None}
    outputs = {name: given[name] for name in _OUTPUTS if name in given}
    written = check_apart(outputs.values(), [given[name] for name in _INPUTS if name in given])
    suffixes = {**_SUFFIXES, **({"output": (".fpi",)} if arguments.command == "encode" else {})}
    for name, path in outputs.items():
        if name in suffixes and Path(path).suffix.lower() not in suffixes[name]:
            raise InputError(f"{path}: the name must end in {' or '.join(suffixes[name])}")
    if "plot" in outputs:
        load("cli.plots")  # Without Matplotlib, fail before the work.
    return [os.fspath(path) for path in written if Path(path).exists()]


def warn_if_larger(output: str, source: str) -> None:
    """Warn if `output` has more bytes than `source` and its side files. A pipe has no size."""
    before = sum(file.stat().st_size for file in files_read(source))
    after = Path(output).stat().st_size
    if 0 < before < after:
        message = f"{output} is larger than its input: {after} bytes against {before}"
        warnings.warn(message, InputWarning, stacklevel=2)
