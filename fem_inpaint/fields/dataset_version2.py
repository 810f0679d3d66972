"""Origin 2 of format version 2, which holds plain fields on one unstructured mesh."""

from functools import cache, partial
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from fem_inpaint.fields.dataset_reader import stored_layout
from fem_inpaint.fields.format.dataset import DatasetHead, StoredFrame
from fem_inpaint.fields.format.head import Head, Origin
from fem_inpaint.fields.format.index import Index, read_blocks
from fem_inpaint.fields.format.mesh import POINTS, StoredMesh, split
from fem_inpaint.fields.format.records import Kind, record
from fem_inpaint.fields.layout import Layout
from fem_inpaint.fields.time_series import FieldReader
from fem_inpaint.io.model.blocks import node_count
from fem_inpaint.io.model.cell_types import NAMES, from_blocks, runs
from fem_inpaint.io.model.dataset import Array, Association, Dataset, Frame, Grid, GridType
from fem_inpaint.io.model.frames import FrameCache, by_time

# The cells that a reader of version 2 gives back unchanged, and their least and greatest size.
_SIZES = {
    k: (node_count(NAMES[k]),) * 2 for k in (1, 3, 5, 9, 10, 12, 14, 21, 22, 23, 24, 25, 28, 29)
}
_SIZES[7] = 3, 1 << 14
_MOST_RUNS = 1000
_MIRRORED_WEDGE = [0, 2, 1, 3, 5, 4]


class Version2:
    """Whether it is `possible` to hold the frames so far, and if so the head that does."""

    def __init__(self) -> None:
        self.possible = True
        self._last: StoredFrame | None = None
        self._grids: dict[int, Grid] = {}

    def note(self, frame: StoredFrame, parts: list[Dataset]) -> None:
        grids = [part.grid for part in frame.parts]
        if self._last is None:
            self._grids = {k: part.grid for k, part in zip(grids, parts, strict=True)}
            self.possible &= all(_fits(part.grid, parts[0].grid) for part in parts)
        else:
            self.possible &= (self._last.time or 0) < (frame.time or 0)
        arrays = [array for part in parts for array in part.arrays]
        self._last = frame
        self.possible &= (
            grids == list(self._grids)
            and all(a.step is not None for part in frame.parts for a in part.arrays)
            and all(_is_plain(array) for array in arrays)
            and any(frame.time is None or not array.timeless for array in arrays)
            and all(_are_tags(part) for part in parts[1:])
        )

    def head(self, newer: DatasetHead) -> bytes | None:
        """The record that stands for `newer` before the same steps."""
        if not self.possible:
            return None
        order = list(self._grids)
        groups = [s.association and 1 + order.index(s.grid) for s in newer.contents.node_sets]
        fields = [field._replace(nodes=groups[field.nodes]) for field in newer.fields]
        nodes = {groups[field.nodes]: newer.nodes[field.nodes] for field in newer.fields}
        points = self._grids[order[0]].points
        tables = list(split(POINTS, "", points))
        for group, grid in enumerate(self._grids.values(), 1):
            tables += [table for k, cells in runs(grid) for table in split(group, NAMES[k], cells)]
        mesh = StoredMesh(points.dtype, [table for table, _ in tables])
        head = Head(Origin.FILE, nodes, fields, mesh=mesh)
        return record(Kind.HEAD, head.packed, [block for _, block in tables])


def version2_frames(source: Path, index: Index, *, from_vtk: bool) -> list[Frame]:
    """The frames of a file of origin 2.

    meshio mirrored the wedges of VTK's formats, and no others. The file does not say which it
    read, so `from_vtk` does.
    """
    head, grids, recent = index.head, _grids(source, index, from_vtk), FrameCache()
    unchanged = _grids(source, index, False) if from_vtk else grids

    @cache
    def layout(group: int) -> Layout:
        return stored_layout(unchanged[max(group - 1, 0)], min(group, 1), head.nodes[group])

    @cache
    def reader(number: int) -> FieldReader:
        field = head.fields[number]
        return FieldReader(layout(field.nodes), field, source, index.steps[number])

    def array(number: int, k: int) -> Array:
        step, kind = index.steps[number][k].step, Association(min(head.fields[number].nodes, 1))
        return Array(step.name or "", kind, reader(number).values(k), bound=step.bounds.error)

    def read(steps: list[tuple[int, int]]) -> list[Dataset]:
        recent.next_frame()
        arrays: list[list[Array]] = [[] for _ in grids]
        for step in steps:
            arrays[max(head.fields[step[0]].nodes - 1, 0)].append(recent.get(step, array, *step))
        names = ["", *(own[0].name if own else "" for own in arrays[1:])]
        return list(map(Dataset, grids, arrays, names))

    entries = (
        ((entry.step.name, field.nodes), entry.step.time, (number, k))
        for number, field in enumerate(head.fields)
        for k, entry in enumerate(index.steps[number])
    )
    types = (GridType.UNSTRUCTURED,) * len(grids)
    return [Frame(time, partial(read, steps), types) for time, steps in by_time(entries)]


def _grids(source: Path, index: Index, mirror: bool) -> list[Grid]:
    mesh, blocks = index.head.mesh, read_blocks(source, index.mesh_blocks)
    assert mesh is not None
    groups = []
    for group in sorted({table.group for table in mesh.tables}):
        tables = mesh.read(group, range(mesh.size(group)), blocks.__getitem__)
        same = groupby(tables, lambda pair: (pair[0].kind, pair[0].width))
        groups.append([(kind, np.concatenate([a for _, a in run])) for (kind, _), run in same])
    points = np.concatenate([points for _, points in groups[POINTS]])
    for kind, cells in (block for group in groups[1:] for block in group):
        if mirror and (kind, cells.shape[1]) == ("wedge", 6):
            cells[:] = cells[:, _MIRRORED_WEDGE]
    return [from_blocks(points, group) for group in groups[1:]]


def _fits(grid: Grid, first: Grid) -> bool:
    found = list(islice(runs(grid), _MOST_RUNS + 1))
    return (
        grid.type == GridType.UNSTRUCTURED
        and grid.points.dtype in (np.float32, np.float64)
        and bool((np.abs(grid.points.astype(float)) < 1e199).all())
        and np.array_equal(grid.points, first.points)
        and 0 < len(found) <= _MOST_RUNS
        and all(
            k in _SIZES and _SIZES[k][0] <= cells.shape[1] <= _SIZES[k][1] for k, cells in found
        )
    )


def _is_plain(array: Array) -> bool:
    described = array.vtk_type or array.roles or array.component_names or array.unit
    return array.association != Association.FIELD and not described and not array.symmetric


def _are_tags(part: Dataset) -> bool:
    on_cells = all(array.association == Association.CELLS for array in part.arrays)
    return on_cells and [array.name for array in part.arrays[:1]] == [part.name]
