"""Any format of meshio's, with guards against the ways in which its readers fail."""

import io
import re
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import meshio

from fem_inpaint.io.formats.content import Content, content_of, temporary_file
from fem_inpaint.io.formats.diagnosis import ADVICE, diagnosis
from fem_inpaint.io.model.blocks import Block, as_points
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.hdf5 import import_h5py

# Readers that take a stream. Several wait for ever for the next line of a truncated file.
_BYTE_STREAMS = ("ansys", "mdpa", "ply")
_TEXT_STREAMS = ("avsucd", "nastran", "su2", "tecplot")
_HDF5 = ("cgns", "h5m", "hmf", "med")
# No reader; tetrahedra only; a reader that takes exponential time on a damaged file.
_UNUSABLE = ("svg", "tetgen", "wkt")
_READS_AT_END = 1000
# Free text that meshio takes for UTF-8, before what may be binary data.
_HEADERS = {"ply": rb"(?s).*?end_header"}
# End marks that meshio does not look for. Gzip has its own.
_ENDS = {"mdpa": rb"End +\w+[^\n]*\s*\Z", "permas": rb"(?i)\$(?:END|EXIT|FIN)|\0"}


def format_of(path: Path) -> str:
    """meshio's name for the format that the suffix stands for."""
    for suffix, formats in meshio.extension_to_filetypes.items():
        if path.name.lower().endswith(suffix) and formats[0] not in _UNUSABLE:
            return formats[0]
    if path.suffix.lower() == ".geo":
        raise InputError("it is a geometry, not a mesh: run `gmsh -2` on it")
    raise InputError(f"its suffix is that of an unsupported format, or of no mesh; {ADVICE}")


def read_with_meshio(path: Path, file_format: str) -> tuple[Floats, list[Block]]:
    """The points and cells that meshio finds."""
    mesh = meshio_mesh(path, file_format)
    return as_points(mesh.points), [(block.type, block.data) for block in mesh.cells]


def meshio_mesh(path: Path, file_format: str) -> meshio.Mesh:
    """All that meshio finds."""
    content = _normalised(content_of(path), file_format)
    if file_format in _ENDS and not re.search(_ENDS[file_format], content[-4096:]):
        raise InputError("it is truncated: its last block has no end")
    if isinstance(content, bytes):  # It differs from the file.
        with temporary_file(path.name, [content]) as copy:
            return _read_quietly(copy, file_format)
    return _read_quietly(path, file_format)


def _read_quietly(path: Path, file_format: str) -> meshio.Mesh:
    """meshio's result. On a bad file its readers print, exit, or raise whatever error they meet."""
    said = io.StringIO()
    try:
        with redirect_stdout(said), redirect_stderr(said), warnings.catch_warnings(action="ignore"):
            return _read(path, file_format)
    except ImportError as error:
        raise InputError(f"reading it needs the Python package {error.name}") from error
    except (Exception, SystemExit) as error:
        raise InputError(diagnosis(path, file_format)) from error


def _normalised(content: Content, file_format: str) -> Content:
    """`content` without bare carriage returns, and with only ASCII in its comments."""
    head = content[:4096]
    if b"\r" in head and not re.search(b"[\n\0]", head):
        content = content[:].replace(b"\r", b"\n")
    header = re.match(_HEADERS.get(file_format, b""), content[:65536])
    if header and not header[0].isascii():
        return re.sub(rb"[\x80-\xff]", b"?", header[0]) + content[header.end() :]
    return content


def _read(path: Path, file_format: str) -> Any:
    if file_format in _HDF5:
        import_h5py()
    if file_format not in _BYTE_STREAMS + _TEXT_STREAMS:
        return meshio.read(path, file_format)
    with io.BufferedReader(_FiniteFile(str(path))) as stream:
        if file_format in _BYTE_STREAMS:
            return meshio.read(stream, file_format)
        # Only names and comments can be in another encoding, and neither is used.
        return meshio.read(io.TextIOWrapper(stream, "utf-8", errors="replace"), file_format)


class _FiniteFile(io.FileIO):
    """A file that raises when a reader keeps asking for more at its end."""

    _empty_reads = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self._empty_reads = 0 if count else self._empty_reads + 1
        if self._empty_reads > _READS_AT_END:
            raise EOFError
        return count
