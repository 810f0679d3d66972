"""Reading a mesh file."""

import io
import os
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from xml.etree.ElementTree import ParseError

from fem_inpaint.io.mesh.cells import Block, triangulate
from fem_inpaint.io.mesh.clean import clean
from fem_inpaint.io.mesh.formats.abaqus.model import read_abaqus
from fem_inpaint.io.mesh.formats.diagnosis import diagnosis
from fem_inpaint.io.mesh.formats.gmsh import is_gmsh, tagged_mesh
from fem_inpaint.io.mesh.formats.obj import read_obj
from fem_inpaint.io.mesh.formats.off import read_off
from fem_inpaint.io.mesh.formats.stl import read_stl
from fem_inpaint.io.mesh.formats.vtu import read_vtu
from fem_inpaint.io.mesh.formats.with_meshio import format_of, read_with_meshio
from fem_inpaint.io.mesh.formats.xdmf import read_xdmf
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError, InputWarning, naming
from fem_inpaint.runtime.output import PathLike

_READERS = {
    ".inp": read_abaqus,
    ".obj": read_obj,
    ".off": read_off,
    ".pvtu": read_vtu,
    ".stl": read_stl,
    ".vtu": read_vtu,
    ".xdmf": read_xdmf,
    ".xmf": read_xdmf,
}


def read_mesh(path: PathLike) -> TriangleMesh:
    """The P1 triangles of a mesh file, in the file's coordinates. The suffix names the format."""
    with naming(path):
        with parsing(path):
            points, blocks = _parse(Path(path))
        return clean(points, triangulate(points, blocks))


def check_regular(path: Path) -> None:
    """Refuse what is not a file with something in it, before a parser waits on it."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("it is a folder" if path.is_dir() else "it is not a regular file")
    if status.st_size == 0:
        raise InputError("the file is empty")


def _parse(path: Path) -> tuple[Floats, list[Block]]:
    check_regular(path)
    suffix = path.suffix.lower()
    if suffix in _READERS:
        return _READERS[suffix](path)
    if is_gmsh(path):
        return tagged_mesh(path)[1:]
    return read_with_meshio(path, format_of(path))


@contextmanager
def parsing(path: PathLike) -> Iterator[None]:
    """Turn whatever a parser prints, raises or exits with into one line, or into nothing."""
    said = io.StringIO()
    try:
        with (
            redirect_stdout(said),
            redirect_stderr(said),
            warnings.catch_warnings(record=True, action="always") as warned,
        ):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(_cause(error) or _diagnosis(Path(path))) from error
    # meshio goes on without the cells that it does not know, which would leave holes.
    if "cannot handle" in " ".join(said.getvalue().split()):
        raise InputError("it has unsupported cells, such as triangle strips")
    for warning in warned:
        if warning.category is InputWarning:
            warnings.warn(f"{path}: {warning.message}", InputWarning, stacklevel=4)


def _diagnosis(path: Path) -> str:
    with suppress(InputError):
        return diagnosis(path, format_of(path))
    return "it is truncated or damaged"


def _cause(error: BaseException | None) -> str | None:
    """What a user can learn from `error`, or from the errors that led to it."""
    match error:
        case None:
            return None
        case ImportError():
            return f"reading it needs the Python package {error.name}"
        case MemoryError():
            return "it is damaged, or too large for the memory"
        case ParseError():
            return f"its XML is truncated or damaged: {error}"
        case OSError(errno=int(number)):
            return f"cannot read: {os.strerror(number)}"
    return _cause(error.__context__)
