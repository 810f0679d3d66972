"""Gmsh files, cut down to the sections that hold the mesh.

meshio fails on much of the rest: entities outside every physical group (`-save_all`),
partitions, names that are not UTF-8. It also takes a file cut off in its last line as whole.
"""

import re
import struct
from mmap import mmap

from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.limits import check_nodes

_FORMAT = re.compile(rb"\$MeshFormat\s+(\d)(\.\d+)?[ \t]+([01])[ \t]+([48])\s")


def is_gmsh(content: mmap) -> bool:
    """Whether this is Gmsh's format; ANSYS uses the same suffix."""
    return re.match(rb"\s*\$", content) is not None


def essential_sections(content: mmap) -> list[bytes]:
    """The header, nodes and elements, as a file of their own."""
    header = _FORMAT.search(content)
    if header is None or header[1] not in b"24":
        raise InputError("it has no $MeshFormat of version 2 or 4; save it as Gmsh 2.2 or 4.1")
    # Gmsh writes 4.0 as "4", which meshio takes for 4.1.
    version = b"2.2" if header[1] == b"2" else b"4" + (header[2] or b".0")
    binary, word = header[3] == b"1", header[4]
    nodes = _start(content, b"Nodes", header.end())
    check_nodes(_node_count(content[nodes : nodes + 256], version, binary, int(word)))
    elements = _start(content, b"Elements", nodes)
    byte_order = content[header.end() : header.end() + 4] + b"\n" if binary else b""
    return [
        b"$MeshFormat\n%s %s %s\n%s$EndMeshFormat\n" % (version, header[3], word, byte_order),
        _section(content, b"Nodes", nodes),
        _section(content, b"Elements", elements),
    ]


def _start(content: mmap, name: bytes, position: int) -> int:
    """Where the body of a section begins."""
    found = re.compile(rb"\$" + name + rb"[ \t\r]*\n").search(content, position)
    if found is None:
        raise InputError(f"it has no ${name.decode()} section: it is truncated, or holds no mesh")
    return found.end()


def _section(content: mmap, name: bytes, start: int) -> bytes:
    end = content.find(b"$End" + name, start)
    if end < 0:
        raise InputError(f"it is truncated in its ${name.decode()} section")
    return b"$%s\n%s$End%s\n" % (name, content[start:end], name)


def _node_count(body: bytes, version: bytes, binary: bool, word: int) -> int:
    if version == b"2.2":
        return int(body.split()[0])
    if binary:
        return struct.unpack_from("2Q" if word == 8 else "2I", body)[1]
    return int(body.split()[1])
