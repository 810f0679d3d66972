"""The mesh of an Abaqus or CalculiX input file.

meshio keeps only the last list of nodes, knows few types of element, and ignores instances.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from fem_inpaint.io.formats.abaqus.deck import Deck, Keyword
from fem_inpaint.io.formats.content import parse_numbers
from fem_inpaint.io.formats.truncation import check_complete, check_last_cell
from fem_inpaint.io.model.blocks import Block, check_size, joined, tags_to_indices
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
_GLOBAL_SYSTEM: tuple[Floats, Floats] = (np.zeros(3), np.eye(3))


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
    return _moved(points, scope.opening), blocks


def _mesh(keywords: list[Keyword]) -> tuple[Floats, list[Block]]:
    tags: list[int] = []
    blocks: list[Block] = []
    coordinates, (origin, axes) = [np.empty((0, 3))], _GLOBAL_SYSTEM
    for keyword in keywords:
        if keyword.name == "SYSTEM":
            origin, axes = _local_system(keyword)
        elif keyword.name == "NODE":
            check_size(len(tags) + len(keyword.lines))
            tags += _integers([line.partition(",")[0] for line in keyword.lines], keyword).tolist()
            coordinates.append(origin + _node_coordinates(keyword) @ axes)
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


def _node_coordinates(keyword: Keyword) -> Floats:
    """The Cartesian coordinates in the lines of *NODE."""
    rows = (_xyz(_reals(line.split(",")[1:4])) for line in keyword.lines)
    points: np.ndarray = np.fromiter(rows, np.dtype((float, 3)))
    system = keyword.label("SYSTEM") or "R"
    if system == "C":
        r, theta, z = points[:, 0], np.radians(points[:, 1]), points[:, 2]
        return np.column_stack([r * np.cos(theta), r * np.sin(theta), z])
    if system != "R":
        raise InputError(f"its nodes are in the unsupported SYSTEM={system}")
    return points


def _moved(points: Floats, instance: Keyword) -> Floats:
    """`points` after the translation of *INSTANCE, and its rotation about an axis from a to b."""
    for line in instance.lines:
        numbers = _reals(line.split(","))
        if len(numbers) < 7:
            points = points + _xyz(numbers)
        else:
            a, b = np.array(numbers[:3]), np.array(numbers[3:6])
            turn = (b - a) / (np.linalg.norm(b - a) or 1) * numbers[6]
            points = a + Rotation.from_rotvec(turn, degrees=True).apply(points - a)
    return points


def _local_system(keyword: Keyword) -> tuple[Floats, Floats]:
    """The origin and axes of *SYSTEM, which gives the origin, a point on x, and one in xy."""
    first, second = [*(_reals(line.split(",")) for line in keyword.lines), [], []][:2]
    origin = np.array(_xyz(first))
    if len(first) <= 3:
        return origin, np.eye(3)
    x = _xyz(first[3:]) - origin
    z = np.cross(x, _xyz(second) - origin) if second else np.array([0, 0, 1.0])
    y = np.cross(z, x)
    axes = np.array([np.cross(y, z), y, z])
    return origin, axes / np.linalg.norm(axes, axis=1, keepdims=True)


def _reals(words: list[str]) -> list[float]:
    """Fortran's numbers: an exponent may be a D, and a blank is 0, unless it ends the line."""
    words = words if not words or words[-1].strip() else words[:-1]
    plain = [word.strip().upper().replace("D", "E") or "0" for word in words]
    return parse_numbers(plain, float, "coordinates").tolist()


def _xyz(numbers: list[float]) -> list[float]:
    return [*numbers, 0, 0, 0][:3]
