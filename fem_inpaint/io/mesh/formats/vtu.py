"""VTU files, handed to meshio one piece at a time.

Of several pieces, meshio keeps only the cells of the last. It also refuses the version number
that DOLFINx writes, although nothing about the mesh depends on it.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import parse

import meshio

from fem_inpaint.io.mesh.cells import Block, joined
from fem_inpaint.io.mesh.clean import check_size
from fem_inpaint.io.mesh.formats.content import content_of, temporary_file
from fem_inpaint.io.mesh.formats.diagnosis import diagnosis
from fem_inpaint.io.mesh.formats.with_meshio import arrays_of
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError

_PIECE = re.compile(rb"""<Piece\s[^>]*?NumberOfPoints\s*=\s*["']\s*(\d+)|<AppendedData""")
_VERSION = re.compile(rb"""(<VTKFile\b[^>]*?)\sversion\s*=\s*["'][^"']*["']""")


def read_vtu(path: Path) -> tuple[Floats, list[Block]]:
    """The points and cells of all pieces."""
    return joined(map(arrays_of, pieces(path)))


def pieces(path: Path) -> Iterator[meshio.Mesh]:
    """The pieces of a `.vtu` file, or of all those that the ranks of a run list in a `.pvtu`."""
    if path.suffix.lower() != ".pvtu":
        return _pieces(path)
    names = [piece.attrib["Source"] for piece in parse(path).iter("Piece")]
    for name in names:
        if not (path.parent / name).is_file():
            raise InputError(f"its piece {name} is missing; keep the files together")
    return (piece for name in names for piece in _pieces(path.parent / name))


def _pieces(path: Path) -> Iterator[meshio.Mesh]:
    content, starts, sizes = content_of(path), [], []
    for found in _PIECE.finditer(content):
        if found[1] is None:  # What follows may be raw bytes.
            break
        starts.append(found.start())
        sizes.append(int(found[1]))
        check_size(sum(sizes))
    end = content.find(b"</UnstructuredGrid")
    if end < 0 or not starts:
        raise InputError(diagnosis(path, "vtu"))
    if packer := re.search(rb"""compressor=["']vtk(?!ZLib|LZMA)(\w+)Data""", content[: starts[0]]):
        raise InputError(f"its compression, {packer[1].decode()}, is unsupported; choose ZLib")
    head, tail = _VERSION.sub(rb"\1", content[: starts[0]]), content[end:]
    if len(starts) > 1 and re.search(rb"""<AppendedData\s+encoding=["']raw""", tail):
        raise InputError("several pieces with raw appended data are unsupported; save one piece")
    for start, stop, size in zip(starts, [*starts[1:], end], sizes, strict=True):
        if size:
            # Names may be in any code page.
            text = (head + content[start:stop]).decode(errors="replace").encode()
            with temporary_file("piece.vtu", [text, tail]) as piece:
                yield meshio.vtu.read(piece)
