"""What the writers share: fields by time, and names and types that their formats can hold."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fem_inpaint.io.mesh.cells import Block

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
# DOLFINx calls all its cells Lagrange cells. More readers know the plain ones.
_PLAIN = {
    ("VTK_LAGRANGE_CURVE", 2): "line",
    ("VTK_LAGRANGE_CURVE", 3): "line3",
    ("VTK_LAGRANGE_TRIANGLE", 3): "triangle",
    ("VTK_LAGRANGE_TRIANGLE", 6): "triangle6",
    ("VTK_LAGRANGE_QUADRILATERAL", 4): "quad",
    ("VTK_LAGRANGE_QUADRILATERAL", 9): "quad9",
    ("VTK_LAGRANGE_TETRAHEDRON", 4): "tetra",
    ("VTK_LAGRANGE_TETRAHEDRON", 10): "tetra10",
    ("VTK_LAGRANGE_HEXAHEDRON", 8): "hexahedron",
    ("VTK_LAGRANGE_HEXAHEDRON", 27): "hexahedron27",
}


class Pending(NamedTuple):
    """A field at one time, which is decoded only when it is written."""

    name: str
    group: int
    time: float | None
    values: Callable[[], np.ndarray]

    @property
    def label(self) -> str:
        """The name, without the characters that no XML can hold."""
        return _NOT_XML.sub("\ufffd", self.name)


Frame = tuple[float | None, list[Pending]]


def frames(fields: Iterable[Pending]) -> list[Frame]:
    """The fields of each time, in order. Those without a time belong to every one."""
    timed: dict[tuple[float, int], list[Pending]] = {}
    static, repeats = [], Counter[tuple[str, int, float]]()
    for field in fields:
        if field.time is None:
            static.append(field)
        else:
            repeats[key := (field.name, field.group, field.time)] += 1
            timed.setdefault((field.time, repeats[key]), []).append(field)
    return [(key[0], static + timed[key]) for key in sorted(timed)] or [(None, static)]


def plain(blocks: list[Block]) -> list[Block]:
    return [(_PLAIN.get((kind, cells.shape[1]), kind), cells) for kind, cells in blocks]


def writable(values: np.ndarray) -> np.ndarray:
    """In a type that both formats have."""
    wider = {np.dtype(bool): np.uint8, np.dtype(np.float16): np.float32}
    return np.ascontiguousarray(values, wider.get(values.dtype))
