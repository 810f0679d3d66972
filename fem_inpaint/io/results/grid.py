"""One mesh, and the values of a field on it at one time."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fem_inpaint.io.mesh.cells import Block
from fem_inpaint.io.mesh.clean import as_cells
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.limits import check_nodes

POINTS, CELLS = 0, 1


class Sample(NamedTuple):
    """`values` has a row for each point, or for each cell, of its `group`."""

    name: str
    group: int
    time: float | None
    values: np.ndarray


@dataclass
class Grid:
    """The points, and groups of cells from 1 on: the mesh's own, then others, such as facets."""

    points: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    groups: dict[int, list[Block]] = field(default_factory=dict)

    def size(self, group: int) -> int:
        return len(self.points) if group == POINTS else sum(len(c) for _, c in self.groups[group])

    def group_of(self, points: np.ndarray, blocks: list[Block]) -> int:
        """The group that has these cells, which is added if it is new."""
        if not self.groups:
            self.points = _checked(points)
        elif not np.array_equal(points, self.points):
            raise InputError("it has several meshes, or one that moves; a file holds only one")
        for group, known in self.groups.items():
            pairs = zip(known, blocks, strict=False)
            if len(known) == len(blocks) and all(
                a[0] == b[0] and np.array_equal(a[1], b[1]) for a, b in pairs
            ):
                return group
        self.groups[len(self.groups) + 1] = blocks
        return len(self.groups)

    def sample(self, name: str, group: int, time: float | None, values: np.ndarray) -> Sample:
        rows, what = self.size(group), "points" if group == POINTS else "cells"
        if values.ndim == 1 and rows and len(values) > rows and len(values) % rows == 0:
            values = values.reshape(rows, -1)
        if len(values) != rows or not values.size:
            raise InputError(f"its field {name!r} has {len(values)} values for {rows} {what}")
        if not np.isfinite(time or 0):
            raise InputError(f"its field {name!r} has the time {time}")
        return Sample(name, group, time, values.reshape(rows, -1) if values.ndim > 2 else values)


def joined(pieces: list[tuple[np.ndarray, list[Block]]]) -> tuple[np.ndarray, list[Block]]:
    """Pieces that each count their points from 0, as they are, one after the other."""
    blocks, start = [], 0
    for points, piece in pieces:
        for kind, cells in piece:
            if kind.startswith("polyhedron"):
                raise InputError("it has general polyhedra, which are unsupported")
            if len(cells):
                blocks.append((kind, as_cells(cells, cells.shape[-1], len(points)) + start))
        start += len(points)
        check_nodes(start)
    if not start:
        raise InputError("it has no points")
    return np.concatenate([points for points, _ in pieces]), blocks


def _checked(points: np.ndarray) -> Floats:
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3 or not np.isfinite(points).all():
        raise InputError("its points must have one to three finite coordinates")
    return points.astype(np.float32 if points.dtype.str[1:] == "f4" else np.float64, copy=False)
