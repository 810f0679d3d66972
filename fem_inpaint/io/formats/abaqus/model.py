"""The mesh of an Abaqus or CalculiX input file.

meshio keeps only the last list of nodes, knows few types of element, and ignores instances.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fem_inpaint.io.formats.abaqus.coordinates import (
    GLOBAL_SYSTEM,
    local_system,
    moved,
    node_coordinates,
)
from fem_inpaint.io.formats.abaqus.deck import Deck, Keyword
from fem_inpaint.io.formats.content import parse_numbers
from fem_inpaint.io.formats.tags import tags_to_indices
from fem_inpaint.io.formats.truncation import check_complete, check_last_cell
from fem_inpaint.io.model.blocks import Block, check_size, joined
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError

_SCOPES = ("PART", "ASSEMBLY", "INSTANCE")
# They make or move nodes and elements, so to skip them would be to read another mesh.
_GENERATORS = (
    "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "SYMMETRICMODELGENERATION",
)  # fmt: skip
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


@dataclass
class _Scope:
    """A part, an instance, the assembly or the file itself: each numbers its own nodes."""

    opening: Keyword
    keywords: list[Keyword] = field(default_factory=list)


def read_abaqus(path: Path) -> tuple[Floats, list[Block]]:
    """The points and cells of every instance, or if there is none, of every part."""
    deck = Deck(path)
    if not deck.keywords:
        raise InputError("its format is unsupported: a .inp file must be in Abaqus' format")
    last = deck.keywords[-1].name
    if deck.unterminated and any(
        name[:-1].startswith(last) for name in (*_SCOPES, "NODE", "ELEMENT")
    ):
        raise InputError(f"it is truncated, in the keyword *{last}")
    scopes = _scopes(deck.keywords)
    parts = {s.opening.label("NAME"): s for s in scopes if s.opening.name == "PART"}
    if any(scope.opening.name == "INSTANCE" for scope in scopes):
        scopes = [scope for scope in scopes if scope.opening.name != "PART"]
    points, blocks = joined(_placed(scope, parts) for scope in scopes)
    if len(scopes) == 1 and not any(keyword.name == "STEP" for keyword in deck.keywords):
        # Nothing else shows that such a file is whole.
        check_complete(
            points, blocks, unterminated=deck.unterminated and last in ("NODE", "ELEMENT")
        )
        if deck.unterminated and last == "ELEMENT":
            check_last_cell(points, blocks, blocks[-1][1][-1].tolist())
    return points, blocks


def _scopes(keywords: list[Keyword]) -> list[_Scope]:
    scopes = [_Scope(Keyword("", {}))]
    nested = scopes.copy()
    for keyword in keywords:
        if keyword.name in _GENERATORS:
            raise InputError(
                f"its keyword *{keyword.name} is unsupported; list every node and element"
            )
        if keyword.name in _SCOPES:
            scopes.append(_Scope(keyword))
            nested.append(scopes[-1])
        elif len(nested) > 1 and keyword.name == "END" + nested[-1].opening.name:
            nested.pop()
        else:
            nested[-1].keywords.append(keyword)
    if len(nested) > 1:
        raise InputError(f"it is truncated: *END {nested[-1].opening.name} is missing")
    return scopes


def _placed(scope: _Scope, parts: dict[str, _Scope]) -> tuple[Floats, list[Block]]:
    """The points and cells of `scope`, in the coordinates of the assembly."""
    if scope.opening.name != "INSTANCE":
        return _mesh(scope.keywords)
    name = scope.opening.label("PART")
    if name not in parts:
        raise InputError(f"the part of its instance {scope.opening.label('NAME')} is not in it")
    points, blocks = _mesh(parts[name].keywords + scope.keywords)
    return moved(points, scope.opening), blocks


def _mesh(keywords: list[Keyword]) -> tuple[Floats, list[Block]]:
    tags: list[int] = []
    blocks: list[Block] = []
    coordinates, (origin, axes) = [np.empty((0, 3))], GLOBAL_SYSTEM
    for keyword in keywords:
        if keyword.name == "SYSTEM":
            origin, axes = local_system(keyword)
        elif keyword.name == "NODE":
            check_size(len(tags) + len(keyword.lines))
            tags += _integers([line.partition(",")[0] for line in keyword.lines], keyword).tolist()
            coordinates.append(origin + node_coordinates(keyword) @ axes)
        elif keyword.name == "ELEMENT" and keyword.lines:
            blocks += _elements(keyword)
    points = np.concatenate(coordinates)
    return points, tags_to_indices(np.array(tags, np.int64), points, blocks)


def _elements(keyword: Keyword) -> Iterator[Block]:
    """The cells of a surface. Elements with too few nodes to cover anything are ignored."""
    name = keyword.label("TYPE")
    if surface := _SURFACE.fullmatch(name):
        nodes = int(surface[1])
        numbers = _integers(" ".join(keyword.lines).replace(",", " ").split(), keyword)
        if len(numbers) % (1 + nodes):
            raise InputError(f"it is truncated or damaged: a {name} element needs {nodes} nodes")
        yield "triangle" if nodes in (3, 6) else "quad", numbers.reshape(-1, 1 + nodes)[:, 1:]
    elif _VOLUME.fullmatch(name):
        raise InputError(f"it is a volume mesh ({name} elements); a flat surface mesh is needed")
    elif keyword.lines[0].rstrip(",").count(",") > 2 and not _LINE.fullmatch(name):
        raise InputError(f"it has elements of the unsupported type {name or '(none given)'}")


def _integers(words: list[str], keyword: Keyword) -> np.ndarray:
    return parse_numbers(words, np.int64, f"*{keyword.name} data")
