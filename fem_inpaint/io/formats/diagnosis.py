"""Why meshio could not read a file: it is cut off, or it is whole and unsupported."""

import re
from pathlib import Path

from fem_inpaint.io.formats.content import content_of, opens_as_hdf5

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
_HDF5 = b"\x89HDF"
_WINDOW = 1 << 16
ADVICE = "convert it to .msh, .vtu or .xdmf"


def diagnosis(path: Path, file_format: str) -> str:
    """The message for a file on which the reader of `file_format` has failed."""
    content, suffix = content_of(path), path.suffix.lower()
    name, beginning, end = _SIGNATURES.get(file_format, ("", b"", None))
    if not re.search(beginning, content[:_WINDOW]):
        return f"its format is unsupported: a {suffix} file must be in {name} format; {ADVICE}"
    if content[: len(_HDF5)] == _HDF5:
        whole = opens_as_hdf5(path)
    elif end is not None and suffix not in (".meshb", ".gz"):
        whole = bool(re.search(end, content[-_WINDOW:]))
    else:
        return f"it is truncated, or an unsupported variant of the {suffix} format"
    if whole:
        return f"it is an unsupported variant of the {suffix} format; {ADVICE}"
    return "it is truncated or damaged"
