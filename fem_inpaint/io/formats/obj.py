"""Wavefront OBJ files. meshio knows neither colours on vertices nor counting from the end."""

import re
from array import array
from collections import defaultdict
from pathlib import Path

import numpy as np

from fem_inpaint.io.formats.content import text_of
from fem_inpaint.io.formats.truncation import check_complete, check_last_cell
from fem_inpaint.io.model.blocks import Block, check_size
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError


def read_obj(path: Path) -> tuple[Floats, list[Block]]:
    """The vertices and faces of all objects."""
    text = text_of(path)
    check_size(text.count("\nv "))
    coordinates = array("d")
    faces: dict[int, array[int]] = defaultdict(lambda: array("q"))
    face: list[int] = []
    for line in re.sub(r"(?m)^(?=[vf]\s)(?:.*\\\n)+", _unwrapped, text).split("\n"):
        keyword, *words = line.partition("#")[0].split() or [""]
        if keyword == "surf":
            raise InputError("its free-form surfaces are unsupported; export it as polygons")
        try:
            if keyword == "v":
                x, y, z = [*words, "0"][:3]
                coordinates.extend((float(x), float(y), float(z)))
            elif keyword == "f":
                face = _face(words, len(coordinates) // 3)
                faces[len(face)].extend(face)
        except (ValueError, OverflowError):
            raise InputError(f"it is truncated or damaged, at the line {line[:60]!r}") from None
    points = np.array(coordinates).reshape(-1, 3)
    blocks = [("polygon", np.array(nodes).reshape(-1, size)) for size, nodes in faces.items()]
    check_complete(points, blocks, unterminated=bool(line))
    if keyword == "f":
        check_last_cell(points, blocks, face)
    return points, blocks


def _face(words: list[str], vertices: int) -> list[int]:
    """Corners count from 1, or backwards from the latest of `vertices`."""
    numbers = [int(word.partition("/")[0]) for word in words]
    if len(numbers) < 3 or 0 in numbers:
        raise ValueError
    return [n - 1 if n > 0 else vertices + n for n in numbers]


def _unwrapped(lines: re.Match[str]) -> str:
    return lines[0].replace("\\\n", " ")
