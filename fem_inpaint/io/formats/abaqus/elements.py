"""The shape of an Abaqus element, from the name of its type."""

import re

from fem_inpaint.runtime.errors import InputError

# Plane, axisymmetric, thermal, acoustic and cohesive elements; shells, membranes, rigid faces.
# The number of nodes follows, then letters and digits for the formulation.
_SURFACE = re.compile(
    r"(?:CPS|CPEG?|CG?AX|(?:DCC?|AC|EMC|COH|WARPF?|C)2D|(?:DCC?|AC|COH)AX"
    r"|D?S|STRI|(?:SF)?M3D|[RF]3D)([34689])(?:[A-Z]\w*|5)?"
)
_VOLUME = re.compile(r"(?:D?C|DCC|AC|EM?C|COH|Q)3D\d\w*|(?:SC|CSS|CCL)\d\w*")
# Trusses, beams, and the shells and rigid surfaces of plane models.
_LINE = re.compile(
    r"(?:T[23]D|B[23]|PIPE|ELBOW|FRAME|R2D|RAX|RB[23]D|D?SAX|(?:SF)?MG?AX|DCC?1D|AC1D|F2D|FAX)\w+"
)


def element_shape(name: str) -> tuple[str, int] | None:
    """meshio's name for the shape and its number of nodes, or None if it is no surface."""
    if surface := _SURFACE.fullmatch(name):
        nodes = int(surface[1])
        return ("triangle" if nodes in (3, 6) else "quad"), nodes
    if _VOLUME.fullmatch(name):
        raise InputError(f"it is a volume mesh ({name} elements); a flat surface mesh is needed")
    return None


def check_ignorable(name: str, nodes: int) -> None:
    """Refuse an element of unknown shape, unless it has too few nodes to cover anything."""
    if nodes > 2 and not _LINE.fullmatch(name):
        raise InputError(f"it has elements of the unsupported type {name or '(none given)'}")
