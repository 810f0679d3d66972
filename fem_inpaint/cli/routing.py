"""Whether a command is about an image or about fields on a mesh."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from fem_inpaint.bitstream.frame import FIELDS_START_BYTES, holds_fields
from fem_inpaint.runtime.errors import InputError

# Those of meshio's formats that can hold fields. Asking meshio would slow every command down.
_MESHES = (
    ".xdmf", ".xmf", ".vtu", ".pvtu", ".pvd", ".vtk", ".msh", ".med", ".ply", ".e", ".exo",
    ".ex2", ".h5m", ".hmf", ".avs", ".tec", ".dat", ".mesh", ".meshb", ".mdpa",
)  # fmt: skip


def handler(arguments: Namespace) -> str:
    """The name of the function that runs the command."""
    command, on_mesh = arguments.command, False
    if command == "encode":
        on_mesh = Path(arguments.image).suffix.lower() in _MESHES
        if arguments.field and not on_mesh:
            raise InputError("--field is for a mesh file, such as .xdmf or .vtu, not for an image")
    elif command in ("decode", "info"):
        with suppress(OSError):  # Whoever reads the file reports what is wrong with it.
            on_mesh = Path(arguments.file).is_file() and holds_fields(_start(Path(arguments.file)))
    return f"cli.commands.fields:{command}" if on_mesh else f"cli.commands.{command}:run"


def _start(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(FIELDS_START_BYTES)
