"""The suffixes of result files, and names as XML and HDF5 can hold them."""

import re

SUFFIXES = (".vtu", ".vtp", ".vti", ".vtr", ".vts")
"""That of VTK's XML format for each `GridType`."""

PARALLEL = (".pvtu", ".pvtp", ".pvti", ".pvtr", ".pvts")
XML = (*SUFFIXES, *PARALLEL, ".vtm")
HDF = (".vtkhdf", ".hdf")
EXODUS = (".e", ".exo", ".ex2", ".exii", ".exoii", ".g", ".gen")
VTK = (*XML, *HDF, *EXODUS, ".vtk", ".pvd")
XDMF = (".xdmf", ".xmf", ".xdmf2", ".xmf2", ".xdmf3", ".xmf3")
MESHIO = (
    ".msh", ".med", ".ply", ".h5m", ".hmf", ".avs", ".tec", ".dat", ".mesh", ".meshb", ".mdpa",
)  # fmt: skip
"""Those of meshio's other formats that can hold fields."""

READABLE = (*VTK, *XDMF, *MESHIO)

INPAINTING = "fem-inpaint:inpainting:"
"""With a field's name, the field data of a `.fpi` file that hold its values on a mask."""

SLITS, GAPS = "fem-inpaint:slits:", "fem-inpaint:gaps:"
"""Likewise, the point data that tell its repeated points apart, and mark its missing values."""

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def hdf_name(name: str) -> str:
    """`name` as VTKHDF can hold it."""
    return name.replace("/", "_").replace(".", "_") or "_"


def xml_text(name: str) -> str:
    """`name` without the characters that no XML can hold."""
    return _NOT_XML.sub("\ufffd", name)
