"""The coordinates of nodes in an Abaqus input file: local systems and moved instances."""

import numpy as np
from scipy.spatial.transform import Rotation

from fem_inpaint.io.formats.abaqus.deck import Keyword
from fem_inpaint.io.formats.content import parse_numbers
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError

GLOBAL_SYSTEM: tuple[Floats, Floats] = (np.zeros(3), np.eye(3))


def node_coordinates(keyword: Keyword) -> Floats:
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


def moved(points: Floats, instance: Keyword) -> Floats:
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


def local_system(keyword: Keyword) -> tuple[Floats, Floats]:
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
