"""The formats that VTK lacks, by meshio, with guards against how its readers fail."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from fem_inpaint.io.formats.content import (
    Content,
    content_of,
    opens_as_hdf5,
    readable,
    with_line_feeds,
)
from fem_inpaint.io.model.cell_types import from_blocks, from_corners
from fem_inpaint.io.model.dataset import Array, Association, Dataset, Frame, as_rows
from fem_inpaint.runtime.errors import InputError, InputWarning
from fem_inpaint.runtime.hdf5 import import_h5py

# What meshio skips without a word, in each format.
_SKIPPED = {
    "tecplot": (rb"(?ims)^[ \t]*ZONE\b.*^[ \t]*ZONE\b", "several zones"),
    "mdpa": (rb"Begin +(?:Nodal|Elemental|Conditional)Data", "fields"),
}
_PAINTED = re.compile(rb"element face .*\n(?:property .*\n){2,}")
# Readers that take a stream. Several wait for ever for the next line of a truncated file.
_BYTE_STREAMS = ("ansys", "mdpa", "ply")
_TEXT_STREAMS = ("avsucd", "nastran", "su2", "tecplot")
_HDF5 = ("cgns", "h5m", "hmf", "med")
# No reader; tetrahedra only; a reader that takes exponential time on a damaged file.
_UNUSABLE = ("svg", "tetgen", "wkt")
_READS_AT_END = 1000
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


def meshio_frames(path: Path, mesh_only: bool) -> list[Frame]:
    file_format, content = _format_of(path), content_of(path)
    if file_format in _SKIPPED and not mesh_only:
        pattern, what = _SKIPPED[file_format]
        if re.search(pattern, content):
            raise InputError(f"{what} in this format are unsupported; convert it to .vtu or .pvd")
    faces = _PAINTED.search(content[:_WINDOW]) if file_format == "ply" and not mesh_only else None
    if faces and (b"format binary" in faces.string or b"texcoord" in faces[0]):
        from fem_inpaint.io.results.vtk.ply import painted_ply

        with readable(path, content[: faces.start()] + content[faces.end() :]) as copy:
            vertices = _mesh(copy, file_format, mesh_only)
        return [Frame(None, [painted_ply(path, faces[0], vertices)].copy)]
    mesh = _mesh(path, file_format, mesh_only)
    points = as_rows(np.asarray(mesh.points))
    if not 1 <= points.shape[1] <= 3 or points.dtype.kind not in "iuf":
        raise InputError("its points must have one to three coordinates")
    blocks = [(block.type, block.data) for block in mesh.cells if len(block)]
    if mesh_only:
        return [Frame(None, [Dataset(from_corners(points, blocks), [])].copy)]
    arrays = [Array(name, kind, _values(name, values)) for name, kind, values in _arrays(mesh)]
    return [Frame(None, [Dataset(from_blocks(points, blocks), arrays)].copy)]


def _arrays(mesh: Any) -> Iterator[tuple[str, Association, list[Any]]]:
    """The name, association and consecutive parts of each array. Sets become field data."""
    yield from ((name, Association.POINTS, [values]) for name, values in mesh.point_data.items())
    yield from ((name, Association.CELLS, parts) for name, parts in mesh.cell_data.items())
    yield from ((name, Association.FIELD, [values]) for name, values in mesh.field_data.items())
    for name, members in mesh.point_sets.items():
        yield f"point set/{name}", Association.FIELD, [members]
    starts = np.cumsum([0, *map(len, mesh.cells)]).tolist()
    for name, parts in mesh.cell_sets.items():
        pairs = zip(starts, parts, strict=False)
        members = [start + np.asarray(own, int) for start, own in pairs if own is not None]
        yield f"cell set/{name}", Association.FIELD, members


def _values(name: str, parts: list[Any]) -> np.ndarray:
    try:
        values = np.concatenate([np.atleast_1d(part) for part in parts] or [np.zeros(0, int)])
    except ValueError:
        raise InputError(f"its field {name!r} has no single shape, which is unsupported") from None
    if values.dtype.kind in "SU":
        values = np.char.encode(values.astype(str)).astype(object)
    elif values.dtype.kind not in "biuf":
        raise InputError(f"its field {name!r} has values of type {values.dtype}, not real numbers")
    return as_rows(values)


def _format_of(path: Path) -> str:
    """meshio's name for the format that the suffix stands for."""
    for suffix, formats in meshio.extension_to_filetypes.items():
        if path.name.lower().endswith(suffix) and formats[0] not in _UNUSABLE:
            return formats[0]
    if path.suffix.lower() == ".geo":
        raise InputError("it is a geometry, not a mesh: run `gmsh -2` on it")
    raise InputError(f"its suffix is that of an unsupported format, or of no mesh; {_ADVICE}")


def _mesh(path: Path, file_format: str, mesh_only: bool) -> meshio.Mesh:
    """All that meshio finds. What it skips is named in a warning, unless only the mesh counts."""
    content = with_line_feeds(content_of(path))
    content = _plain_ply(content) if file_format == "ply" else content
    if file_format in _ENDS and not re.search(_ENDS[file_format], content[-4096:]):
        raise InputError("it is truncated: its last block has no end")
    # On a bad file meshio's readers print, exit, or raise whatever error they meet.
    said, quiet = io.StringIO(), warnings.catch_warnings(action="ignore")
    try:
        with readable(path, content) as file, redirect_stdout(said), redirect_stderr(said), quiet:
            mesh = _read(file, file_format)
    except ImportError as error:
        raise InputError(f"reading it needs the Python package {error.name}") from error
    except (Exception, SystemExit) as error:
        raise InputError(_diagnosis(path, file_format)) from error
    if not mesh_only and (remarks := " ".join(said.getvalue().replace("Warning:", "").split())):
        warnings.warn(f"not all is kept, says meshio: {remarks}", InputWarning, stacklevel=2)
    return mesh


def _plain_ply(content: Content) -> Content:
    """`content` with only ASCII in its header, which meshio takes for UTF-8."""
    header = content[: max(content.find(b"end_header", 0, _WINDOW), 0)]
    plain = re.sub(rb"[\x80-\xff]", b"?", header)
    plain = plain.replace(b"property uchar", b"property uint8")  # Or meshio gives it a sign.
    return content if plain == header else plain + content[len(header) :]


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
