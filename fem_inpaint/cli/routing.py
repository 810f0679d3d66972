"""The function that runs a command. Only its module is imported, so that it starts quickly."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from fem_inpaint.bitstream.frame import FIELDS_START_BYTES, holds_fields
from fem_inpaint.runtime.errors import InputError

# The formats that can hold fields. Asking VTK or meshio would slow every command down.
_RESULT_SUFFIXES = (
    ".xdmf", ".xmf", ".vtu", ".pvtu", ".pvd", ".vtk", ".msh", ".med", ".ply", ".e", ".exo",
    ".ex2", ".h5m", ".hmf", ".avs", ".tec", ".dat", ".mesh", ".meshb", ".mdpa",
)  # fmt: skip


def concerns_fields(arguments: Namespace) -> bool:
    """Whether the command's input holds fields on a mesh, and not an image."""
    if arguments.command in ("decode", "info"):
        return _is_fields_file(Path(arguments.file))
    if arguments.command != "encode":
        return False
    on_mesh = Path(arguments.image).suffix.lower() in _RESULT_SUFFIXES
    if arguments.field and not on_mesh:
        raise InputError("--field is for a mesh file, such as .xdmf or .vtu, not for an image")
    return on_mesh


def handler(command: str, on_mesh: bool) -> Callable[[Namespace, Any], Any]:
    """The function that takes the command's arguments and a session, and returns a report."""
    if on_mesh:
        from fem_inpaint.cli.commands import fields

        return {"encode": fields.encode, "decode": fields.decode, "info": fields.info}[command]
    match command:
        case "compare":
            from fem_inpaint.cli.commands.compare import run
        case "decode":
            from fem_inpaint.cli.commands.decode import run
        case "denoise":
            from fem_inpaint.cli.commands.denoise import run
        case "encode":
            from fem_inpaint.cli.commands.encode import run
        case "info":
            from fem_inpaint.cli.commands.info import run
        case "inpaint":
            from fem_inpaint.cli.commands.inpaint import run
        case "noise":
            from fem_inpaint.cli.commands.noise import run
        case "search":
            from fem_inpaint.cli.commands.search import run
    return run


def _is_fields_file(path: Path) -> bool:
    with suppress(OSError):  # Whoever reads the file reports what is wrong with it.
        if path.is_file():
            with path.open("rb") as stream:
                return holds_fields(stream.read(FIELDS_START_BYTES))
    return False
