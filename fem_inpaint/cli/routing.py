"""Running a command. Only its own module is imported, so that it starts quickly."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fem_inpaint.bitstream.frame import is_fields_file
from fem_inpaint.cli.console import Console
from fem_inpaint.cli.destinations import check_destinations, warn_if_larger
from fem_inpaint.cli.session import Session
from fem_inpaint.io.image.volumes.files import holds_nifti
from fem_inpaint.io.model import names
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.floating_point import gradual_underflow
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.lazy import optional_libraries
from fem_inpaint.runtime.memory import reporting_exhaustion
from fem_inpaint.runtime.progress import compile_listeners
from fem_inpaint.runtime.ranks import Comm

_WITH_METHODS = ("encode", "denoise", "inpaint", "noise")
_ONLY_FOR_MESHES = {
    "compare": {"max_error": "--max-error"},
    "denoise": {"plot": "--plot"},
    "noise": {"plot": "--plot", "nodata": "--nodata"},
}


def run(arguments: Namespace, comm: Comm | None) -> None:
    speaks = comm is None or comm.rank == 0
    console = Console(speaks=speaks, as_json=arguments.json, quiet=arguments.quiet)
    warnings.showwarning = console.warn
    compile_listeners[:] = [console.compiling]
    if arguments.verbose:
        console.show_log()
    session = Session(comm, console.progress)
    try:
        replaced = session.on_root(check_destinations, arguments)
        if "volume" in arguments:
            inputs = [getattr(arguments, name, None) for name in ("image", "mask", "reference")]
            arguments.volume |= session.on_root(lambda: any(map(holds_nifti, filter(None, inputs))))
        with reporting_exhaustion(), gradual_underflow(), optional_libraries():
            command = handler(arguments, session.on_root(concerns_fields, arguments))
            facts, summary = command(arguments, session)
        if arguments.command == "encode":
            session.on_root(warn_if_larger, arguments.output, arguments.image)
    finally:
        compile_listeners.clear()
        console.close()
    if replaced := replaced + facts.pop("replaced", []):  # Some side files depend on the input.
        facts["replaced"] = replaced
        summary += f"; replaced {', '.join(replaced)}"
    console.report(facts, summary, even_if_quiet="output" not in arguments)
    if facts.get("faults"):
        raise InputError(f"the files differ: {'; '.join(facts['faults'])}")


def concerns_fields(arguments: Namespace) -> bool:
    """Whether the command's input holds fields on a mesh, and not an image."""
    inputs = ["image"] if arguments.command in _WITH_METHODS else []
    inputs = ["image", "reference"] if arguments.command == "compare" else inputs
    paths = [Path(getattr(arguments, name)) for name in inputs]
    if arguments.command in ("decode", "info"):
        paths = [Path(arguments.file)]
    if arguments.command != "encode" and any(map(is_fields_file, paths)):
        return True
    if inputs and any(path.suffix.lower() in names.READABLE for path in paths):
        return True
    flags = {"field": "--field", "field_errors": "--max-error NAME=E", "step": "--step"}
    flags |= _ONLY_FOR_MESHES.get(arguments.command, {})
    for name, flag in flags.items():
        if getattr(arguments, name, None) not in (None, {}):
            raise InputError(f"{flag} is for a mesh file, such as .xdmf or .vtu, not for an image")
    return False


def handler(arguments: Namespace, on_mesh: bool) -> Callable[[Namespace, Any], Any]:
    """The function that takes the command's arguments and a session, and returns a report."""
    command = arguments.command
    if on_mesh and command == "info":
        from fem_inpaint.cli.commands.info import run_on_fields

        return run_on_fields
    if on_mesh:
        with solving(None):  # It says what to do if DOLFINx is missing.
            if command in _WITH_METHODS and not _is_bounded(arguments):
                from fem_inpaint.cli.commands import mesh_files

                return mesh_files.run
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


def _is_bounded(arguments: Namespace) -> bool:
    """Whether `encode` is to keep the fields within a bound, and not to choose a mask."""
    if arguments.command != "encode":
        return False
    asks_for_mask = arguments.density or getattr(arguments, "count", None)
    asks_for_mask = asks_for_mask or arguments.method not in (None, "ladder")
    return bool(arguments.max_error is not None or arguments.field_errors or not asks_for_mask)
