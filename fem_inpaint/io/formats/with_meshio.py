"""Any format of meshio's, with guards against the ways in which its readers fail."""

import io
import re
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import meshio

from fem_inpaint.io.formats.content import Content, content_of, opens_as_hdf5, temporary_file
from fem_inpaint.runtime.errors import InputError, InputWarning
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
# For each of meshio's formats: its name, how every such file begins, and how a whole one ends.
_SIGNATURES: dict[str, tuple[str, bytes, bytes | None]] = {
    "dolfin-xml": ("DOLFIN's XML", rb"<dolfin", rb"</dolfin>\s*(?:<!--.*?-->\s*)*\Z"),
    "mdpa": ("Kratos'", rb"Begin ", None),
    "medit": ("Medit's", rb"MeshVersionFormatted|\A\x01\0\0\0|\A\0\0\0\x01", rb"\sEnd\s*\Z"),
    "nastran": ("Nastran's", b"", rb"(?i)\sENDDATA"),
    "netgen": ("Netgen's", rb"mesh3d|\A\x1f\x8b", rb"\sendmesh"),
    "ply": ("the PLY", rb"\Aply", None),
    "su2": ("SU2's", rb"NDIME|NZONE", None),
    "tecplot": ("Tecplot's ASCII", rb"(?i)\b(?:TITLE|VARIABLES)\s*=|\bZONE\b", None),
}
_WINDOW = 1 << 16
_ADVICE = "convert it to .msh, .vtu or .xdmf"


def format_of(path: Path) -> str:
    """meshio's name for the format that the suffix stands for."""
    for suffix, formats in meshio.extension_to_filetypes.items():
        if path.name.lower().endswith(suffix) and formats[0] not in _UNUSABLE:
            return formats[0]
    if path.suffix.lower() == ".geo":
        raise InputError("it is a geometry, not a mesh: run `gmsh -2` on it")
    raise InputError(f"its suffix is that of an unsupported format, or of no mesh; {_ADVICE}")


def meshio_mesh(path: Path, file_format: str, mesh_only: bool = False) -> meshio.Mesh:
    """All that meshio finds. What it skips is named in a warning, unless only the mesh counts."""
    content = _normalised(content_of(path), file_format)
    if file_format in _ENDS and not re.search(_ENDS[file_format], content[-4096:]):
        raise InputError("it is truncated: its last block has no end")
    if isinstance(content, bytes):  # It differs from the file.
        with temporary_file(path.name, [content]) as copy:
            return _read_quietly(copy, file_format, mesh_only)
    return _read_quietly(path, file_format, mesh_only)


def _read_quietly(path: Path, file_format: str, mesh_only: bool) -> meshio.Mesh:
    """meshio's result. On a bad file its readers print, exit, or raise whatever error they meet."""
    said = io.StringIO()
    try:
        with redirect_stdout(said), redirect_stderr(said), warnings.catch_warnings(action="ignore"):
            mesh = _read(path, file_format)
    except ImportError as error:
        raise InputError(f"reading it needs the Python package {error.name}") from error
    except (Exception, SystemExit) as error:
        raise InputError(_diagnosis(path, file_format)) from error
    if not mesh_only and (remarks := " ".join(said.getvalue().replace("Warning:", "").split())):
        warnings.warn(f"not all is kept, says meshio: {remarks}", InputWarning, stacklevel=2)
    return mesh


def _normalised(content: Content, file_format: str) -> Content:
    """`content` without bare carriage returns, and with only ASCII in its comments."""
    head = content[:4096]
    if b"\r" in head and not re.search(b"[\n\0]", head):
        content = content[:].replace(b"\r", b"\n")
    header = re.match(_HEADERS.get(file_format, b""), content[:65536])
    if header:
        plain = re.sub(rb"[\x80-\xff]", b"?", header[0])
        plain = plain.replace(b"property uchar", b"property uint8")  # Or meshio gives it a sign.
        return content if plain == header[0] else plain + content[header.end() :]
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


def _diagnosis(path: Path, file_format: str) -> str:
    """The message for a file on which the reader of `file_format` has failed."""
    content, suffix = content_of(path), path.suffix.lower()
    name, beginning, end = _SIGNATURES.get(file_format, ("", b"", None))
    if not re.search(beginning, content[:_WINDOW]):
        return f"its format is unsupported: a {suffix} file must be in {name} format; {_ADVICE}"
    if content[:4] == b"\x89HDF":
        whole = opens_as_hdf5(path)
    elif end is not None and suffix not in (".meshb", ".gz"):
        whole = bool(re.search(end, content[-_WINDOW:]))
    else:
        return f"it is truncated, or an unsupported variant of the {suffix} format"
    if whole:
        return f"it is an unsupported variant of the {suffix} format; {_ADVICE}"
    return "it is truncated or damaged"
