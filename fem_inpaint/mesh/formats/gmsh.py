"""Gmsh files, cut down to the sections that hold the mesh.

meshio fails on much of the rest: entities outside every physical group (`-save_all`),
partitions, names that are not UTF-8. It also takes a file cut off in its last line as whole.
"""

import re
import sys
from pathlib import Path

import meshio

from fem_inpaint.mesh.cells import Block
from fem_inpaint.mesh.formats.content import Content, content_of, temporary_file
from fem_inpaint.mesh.formats.others import arrays_of
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.limits import check_nodes

_FORMAT = re.compile(rb"\$MeshFormat\s+(\d)(\.\d+)?[ \t]+([01])[ \t]+([48])\s")
_PARAMETRIC = "it has parametric nodes; save it with Mesh.SaveParametric = 0"


def is_gmsh(path: Path) -> bool:
    """Whether this is Gmsh's format. ANSYS uses the same suffix, and begins with a bracket."""
    is_msh = re.fullmatch(r"\.msh\d*", path.suffix.lower())
    return bool(is_msh and not re.match(rb"\s*\(", content_of(path)))


def read_gmsh(path: Path) -> tuple[Floats, list[Block]]:
    """The points and cells of a file of version 2 or 4, ASCII or binary."""
    with temporary_file("mesh.msh", _essential_sections(content_of(path))) as copy:
        try:
            return arrays_of(meshio.gmsh.read(copy))
        except IndexError as error:
            raise InputError("it is damaged: a cell refers to a node that is missing") from error
        except meshio.ReadError as error:
            if "parametric" in str(error):
                raise InputError(_PARAMETRIC) from error
            raise


def _essential_sections(content: Content) -> list[bytes]:
    """The header, nodes and elements, as a file of their own."""
    header = _FORMAT.search(content)
    if header is None or header[1] not in b"24":
        raise InputError("it is not a Gmsh mesh of version 2 or 4: no such $MeshFormat was found")
    # Gmsh writes 4.0 as "4", which meshio takes for 4.1.
    version = b"2.2" if header[1] == b"2" else b"4" + (header[2] or b".0")
    binary, word = header[3] == b"1", header[4]
    if not binary and b"\n" not in content[:4096]:
        content = content[:].replace(b"\r", b"\n")
    nodes = _start(content, b"Nodes", header.end())
    _check_nodes(content[nodes : nodes + 256], version, binary, int(word))
    elements = _start(content, b"Elements", nodes)
    byte_order = content[header.end() : header.end() + 4] + b"\n" if binary else b""
    return [
        b"$MeshFormat\n%s %s %s\n%s$EndMeshFormat\n" % (version, header[3], word, byte_order),
        _section(content, b"Nodes", nodes),
        _section(content, b"Elements", elements),
    ]


def _start(content: Content, name: bytes, position: int) -> int:
    """Where the body of a section begins."""
    found = re.compile(rb"\$" + name + rb"[ \t\r]*\n").search(content, position)
    if found is None and content.find(b"$Parametric" + name) >= 0:
        raise InputError(_PARAMETRIC)
    if found is None:
        raise InputError(f"it has no ${name.decode()} section: it is truncated, or holds no mesh")
    return found.end()


def _section(content: Content, name: bytes, start: int) -> bytes:
    end = content.find(b"$End" + name, start)
    if end < 0:
        raise InputError(f"it is truncated in its ${name.decode()} section")
    return b"$%s\n%s$End%s\n" % (name, content[start:end], name)


def _check_nodes(body: bytes, version: bytes, binary: bool, word: int) -> None:
    """Judge the numbers that open the $Nodes section, which all versions lay out differently."""
    if binary and version != b"2.2":
        numbers = [int.from_bytes(body[i * word :][:word], sys.byteorder) for i in range(3)]
    else:
        numbers = [int(number) for number in re.findall(rb"\d+", body)[:3]]
    numbers += [1] * 3  # A file that ends here is reported later, as truncated.
    check_nodes(numbers[0 if version == b"2.2" else 1])
    # meshio would take node 0 for the last node, and say nothing.
    first_tag = {(b"2.2", False): 1, (b"4.1", False): 2, (b"4.1", True): 2}.get((version, binary))
    if first_tag and numbers[first_tag] == 0:
        raise InputError("it has no nodes, or counts them from 0; Gmsh's format counts from 1")
