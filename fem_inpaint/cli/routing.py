"""The function that runs a command. Only its module is imported, so that it starts quickly."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from fem_inpaint.bitstream.frame import FIELDS_START_BYTES, holds_fields
from fem_inpaint.io.results import names
from fem_inpaint.runtime.errors import InputError


def concerns_fields(arguments: Namespace) -> bool:
    """Whether the command's input holds fields on a mesh, and not an image."""
    inputs = {"encode": ["image"], "compare": ["image", "reference"]}.get(arguments.command, [])
    paths = [Path(getattr(arguments, name)) for name in inputs]
    if arguments.command in ("decode", "info"):
        paths = [Path(arguments.file)]
    if arguments.command != "encode" and any(map(is_fields_file, paths)):
        return True
    if inputs and any(path.suffix.lower() in names.READABLE for path in paths):
        return True
    flags = {"field": "--field", "field_errors": "--max-error NAME=E", "step": "--step"}
    flags |= {"max_error": "--max-error"} if arguments.command == "compare" else {}
    for name, flag in flags.items():
        if getattr(arguments, name, None) not in (None, {}):
            raise InputError(f"{flag} is for a mesh file, such as .xdmf or .vtu, not for an image")
    return False


def handler(command: str, on_mesh: bool) -> Callable[[Namespace, Any], Any]:
    """The function that takes the command's arguments and a session, and returns a report."""
    if on_mesh:
        from fem_inpaint.cli.commands import fields

        return fields.COMMANDS[command]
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


def is_fields_file(path: Path) -> bool:
    with suppress(OSError):  # Whoever reads the file reports what is wrong with it.
        if path.is_file():
            with path.open("rb") as stream:
                return holds_fields(stream.read(FIELDS_START_BYTES))
    return False
