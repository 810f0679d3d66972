"""VTK's legacy files, cut down to the mesh.

meshio stops at kinds of field that it does not know, such as normals. It also drops the cells
whose types a truncated file lacks.
"""

import re

from fem_inpaint.io.mesh.formats.content import Content
from fem_inpaint.io.mesh.formats.diagnosis import ADVICE
from fem_inpaint.runtime.errors import InputError


def without_fields(content: Content) -> Content:
    """`content` up to its first field, provided that the mesh is whole."""
    if re.search(rb"(?i)\sDATASET\s+POLYDATA", content[:1024]):
        raise InputError(f"VTK's POLYDATA is unsupported; {ADVICE}")
    if fields := re.search(rb"\n(?:POINT|CELL)_DATA +\d+\s", content):
        content = content[: fields.start() + 1]
    if header := re.search(rb"\nCELL_TYPES +(\d+)", content):
        types = content[header.end() :]
        if (len(types) // 4 if b"\0" in types else len(types.split())) < int(header[1]):
            raise InputError("it is truncated in its CELL_TYPES")
    return content
