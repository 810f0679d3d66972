"""From a mesh file to a file of fields, and back. One process does all of it."""

import shutil
import tempfile
from collections.abc import Collection
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.fields.arrays import Group
from fem_inpaint.fields.coder.bounds import stored_type
from fem_inpaint.fields.format.head import Field, Head, Origin
from fem_inpaint.fields.format.index import Index, read_blocks
from fem_inpaint.fields.format.mesh import StoredMesh, split
from fem_inpaint.fields.format.records import END, Kind, record
from fem_inpaint.fields.layout import AnotherSpaceError, Layout
from fem_inpaint.fields.time_series import FieldReader, FieldWriter
from fem_inpaint.io.results.frames import Pending
from fem_inpaint.io.results.grid import CELLS, POINTS, Grid
from fem_inpaint.io.results.read import read_samples
from fem_inpaint.runtime.errors import InputError, naming
from fem_inpaint.runtime.output import drafts, reported
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.tolerance import Tolerance


def encode_results(
    source: Path, target: Path, tolerance: Tolerance, names: Collection[str], progress: Progress
) -> None:
    """Keep the fields called `names`, or all, with the mesh."""
    grid, layouts = Grid(), dict[int, Layout]()
    tracks: dict[tuple[str, int], tuple[Field, FieldWriter]] = {}
    # The head lists all fields, so their steps wait in a file of their own.
    with reported(target), tempfile.TemporaryFile(dir=target.resolve().parent) as steps:
        with naming(source):
            for count, (name, group, time, values) in enumerate(read_samples(source, grid, names)):
                progress("coding the steps", count / (count + 10))
                field = Field(
                    group, stored_type(values.dtype, f"its field {name!r}"), values.shape[1:]
                )
                if not grid.groups[CELLS]:
                    raise InputError("it has points, but no cells")
                if group not in layouts:
                    layouts[group] = Layout(Group(grid, group))
                if (name, group) not in tracks:
                    tracks[name, group] = (
                        field,
                        FieldWriter(layouts[group], field, len(tracks), tolerance),
                    )
                first, track = tracks[name, group]
                if field != first:
                    raise InputError(f"its field {name!r} changes its type or its shape over time")
                step, blocks = track.pack(
                    values.astype(field.dtype).reshape(len(values), -1), name, time
                )
                steps.write(record(Kind.STEP, step.packed, blocks))
            head = _head(grid, layouts, [field for field, _ in tracks.values()])
        steps.seek(0)
        with drafts(target) as (file,):
            file.write(head)
            shutil.copyfileobj(steps, file)
            file.write(END)
    progress("coding the steps", 1.0)


def stored_results(source: Path, index: Index) -> tuple[Grid, list[Pending]]:
    """What `encode_results` kept."""
    head, grid, fields = index.head, _grid(source, index), []
    try:
        layouts = {group: Layout(Group(grid, group), nodes) for group, nodes in head.nodes.items()}
    except AnotherSpaceError as error:
        raise damaged("its mesh does not fit its fields") from error

    def values(track: FieldReader, field: Field, k: int) -> np.ndarray:
        return track.values(k).reshape(-1, *field.shape)

    for field, entries in zip(head.fields, index.steps, strict=True):
        track = FieldReader(layouts[field.nodes], field, source, entries)
        for k, (step, _, _) in enumerate(entries):
            fields.append(
                Pending(step.name or "", field.nodes, step.time, partial(values, track, field, k))
            )
    return grid, fields


def _head(grid: Grid, layouts: dict[int, Layout], fields: list[Field]) -> bytes:
    tables = list(split(POINTS, "", grid.points))
    for group, blocks in grid.groups.items():
        tables += [table for kind, cells in blocks for table in split(group, kind, cells)]
    mesh = StoredMesh(grid.points.dtype, [table for table, _ in tables])
    mesh.check()
    head = Head(Origin.FILE, {g: layout.nodes for g, layout in layouts.items()}, fields, mesh=mesh)
    return record(Kind.HEAD, head.packed, [block for _, block in tables])


def _grid(source: Path, index: Index) -> Grid:
    mesh, blocks = index.head.mesh, read_blocks(source, index.mesh_blocks)
    assert mesh is not None
    groups = {}
    for group in sorted({table.group for table in mesh.tables}):
        tables = mesh.read(group, range(mesh.size(group)), blocks.__getitem__)
        runs = groupby(tables, lambda pair: (pair[0].kind, pair[0].width))
        groups[group] = [(kind, np.concatenate([a for _, a in run])) for (kind, _), run in runs]
    return Grid(np.concatenate([points for _, points in groups.pop(POINTS)]), groups)
