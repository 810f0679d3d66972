"""OFF files. meshio knows only triangles without colours, under one form of the header."""

import re
from collections import defaultdict
from pathlib import Path

from fem_inpaint.io.formats.content import parse_numbers, text_of
from fem_inpaint.io.formats.truncation import check_last_cell
from fem_inpaint.io.model.blocks import Block, as_points, check_size
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError

_HEADER = re.compile(r"\s*(?:ST)?C?N?OFF\s*(\d+)\s+(\d+).*")


def read_off(path: Path) -> tuple[Floats, list[Block]]:
    """The vertices and faces."""
    text = re.sub("#.*", "", text_of(path))
    header = _HEADER.match(text)
    if header is None:
        raise InputError("it is truncated, or unsupported: it must begin with OFF and two counts")
    nodes, cells = int(header[1]), int(header[2])
    check_size(nodes)
    lines = [line for line in text[header.end() :].split("\n") if line.strip()]
    if len(lines) < nodes + cells:
        raise InputError(f"it is truncated: it has not {nodes} vertices and {cells} faces")
    points = as_points(parse_numbers([v.split()[:3] for v in lines[:nodes]], float, "vertices"))
    faces, face = defaultdict(list), []
    for line in lines[nodes : nodes + cells]:
        size, *words = line.split()
        face = words[: int(size)] if size.isdecimal() else []
        if str(len(face)) != size.lstrip("0"):
            raise InputError(f"it is truncated or damaged, at the line {line[:60]!r}")
        faces[len(face)].append(face)
    blocks = [("polygon", parse_numbers(block, int, "faces")) for block in faces.values()]
    if text[-1].isdigit():
        check_last_cell(points, blocks, list(map(int, face)))
    return points, blocks
