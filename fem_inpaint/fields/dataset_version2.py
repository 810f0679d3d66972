"""Origin 2 of format version 2, which holds plain fields on one mesh, and is only read."""

from functools import cache, partial
from itertools import groupby
from pathlib import Path

import numpy as np

from fem_inpaint.fields.dataset_reader import stored_layout
from fem_inpaint.fields.format.index import Index, read_blocks
from fem_inpaint.fields.format.mesh import POINTS
from fem_inpaint.fields.layout import Layout
from fem_inpaint.fields.time_series import FieldReader
from fem_inpaint.io.model.cell_types import from_blocks
from fem_inpaint.io.model.dataset import (
    Array,
    Association,
    Dataset,
    Frame,
    FrameCache,
    Grid,
    GridType,
    by_time,
)

_MIRRORED_WEDGE = [0, 2, 1, 3, 5, 4]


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
