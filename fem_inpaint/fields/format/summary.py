"""What `info` shows of a file of fields."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fem_inpaint.fields.coder.bounds import TYPES
from fem_inpaint.fields.format.dataset import DatasetHead, StoredArray
from fem_inpaint.fields.format.head import Field, Origin
from fem_inpaint.fields.format.index import Index, Source, opened, read_index
from fem_inpaint.fields.format.mesh import POINTS
from fem_inpaint.fields.format.records import read_block, stored_bytes
from fem_inpaint.fields.format.step import Entry
from fem_inpaint.io.model.dataset import Association
from fem_inpaint.io.model.names import GAPS, INPAINTING, SLITS
from fem_inpaint.runtime.errors import naming

Facts = dict[str, Any]


def check_blocks(source: Source, index: Index) -> None:
    """Test every checksum."""
    steps = (span for entries in index.steps for entry in entries for span in entry.blocks)
    with opened(source) as stream:
        for span in [*index.mesh_blocks, *steps]:
            read_block(stream, span)


def checked_index(path: Path) -> Index:
    with naming(path):
        index = read_index(path, verify=True)
        check_blocks(path, index)
    index.warn_if_open(path)
    return index


def describe(index: Index) -> Facts:
    head, mesh_bytes = index.head, stored_bytes(index.mesh_blocks)
    points: int | None
    cells: int | None
    if isinstance(head, DatasetHead):
        fields, steps = list(_arrays(index, head)), len(head.contents.frames)
        points, cells = head.contents.points, head.contents.cells
        mesh_bytes -= sum(field.pop("table_bytes") for field in fields)
        fields = _with_masks_folded(fields)
    else:
        fields = list(_fields(index) if head.origin == Origin.FILE else _variables(index))
        times = {time for field in fields for time in field["times"]}
        steps = max(len(index.times), len(times), *(field["steps"] for field in fields))
        points, cells = (head.mesh and head.mesh.size(group) for group in (POINTS, POINTS + 1))
    return {
        "version": index.version,
        "points": points,
        "cells": cells,
        "steps": steps,
        "closed": index.closed,
        "fields": fields,
        "mesh_bytes": mesh_bytes,
        "value_bytes": sum(field["bytes"] for field in fields),
        "bytes": index.size,
    }


def _with_masks_folded(fields: list[Facts]) -> list[Facts]:
    """A field that is kept on a mask has no bound, and counts the arrays that stand for it."""
    owners: dict[str, Facts] = {}
    for field in reversed([field for field in fields if field["on"] == "points"]):
        owners |= {prefix + field["name"]: field for prefix in (INPAINTING, SLITS, GAPS)}
    for helper in (field for field in fields if field["name"] in owners):
        owner = owners[helper["name"]]
        owner |= {"bytes": owner["bytes"] + helper["bytes"], "max_error": None}
    return [field for field in fields if field["name"] not in owners]


def _fields(index: Index) -> Iterator[Facts]:
    for field, entries in zip(index.head.fields, index.steps, strict=True):
        on, nodes = "points" if field.nodes == POINTS else "cells", index.head.nodes[field.nodes]
        yield {"name": entries[0].step.name, "on": on, **_coded(field, nodes.size, entries)}


def _variables(index: Index) -> Iterator[Facts]:
    """The Functions and tags. One that has several parts counts all its values as nodes."""
    for name, variable in [*index.variables.items(), *index.tags.items()]:
        first, *others = parts = variable.parts
        facts = _coded(first.field, first.nodes.size, first.entries)
        if others:
            whole = _coded(first.field, 0, [entry for part in parts for entry in part.entries])
            nodes = sum(part.nodes.size * part.field.components for part in parts)
            facts |= {key: whole[key] for key in ("max_error", "bytes")}
            facts |= {"nodes": nodes, "components": 1}
        called = (first.entries[0].step.name or name) if first.entries else None
        yield {"name": called, "on": variable.label, **facts}


def _coded(field: Field, nodes: int, entries: list[Entry]) -> Facts:
    steps = [entry.step for entry in entries]
    return {
        "nodes": nodes,
        "components": field.components,
        "type": field.dtype.name,
        "steps": len(steps),
        "times": [step.time for step in steps if step.time is not None],
        "max_error": max((step.bounds.error for step in steps if not step.refined), default=0.0),
        "bytes": sum(entry.size for entry in entries),
    }


def _arrays(index: Index, head: DatasetHead) -> Iterator[Facts]:
    """Each array over all frames, with the shape of its first. Shared bytes are counted once."""
    found: dict[tuple[int, int, str], list[tuple[float | None, StoredArray]]] = {}
    for frame in head.contents.frames:
        for number, part in enumerate(frame.parts):
            for array in part.arrays:
                found.setdefault((number, array.association, array.name), []).append(
                    (frame.time, array)
                )
    tables, blocks = head.contents.tables, head.contents.table_blocks()
    counted = {k for grid in head.contents.grids for member in grid.members for k in member}
    for (_, association, name), uses in found.items():
        first, arrays = uses[0][1], [array for _, array in uses]
        coded = {(a.source, a.step) for a in arrays if a.step is not None}
        entries = [entry for source, k in coded for entry in index.steps[source][k : k + 1]]
        new = {array.source for array in arrays if array.step is None} - counted
        counted |= new
        size = stored_bytes(index.mesh_blocks[block] for table in new for block in blocks[table])
        if first.step is None:
            rows, dtype = tables[first.source].rows, TYPES[tables[first.source].type]
        else:
            field = head.fields[first.source]
            rows, dtype = head.nodes[field.nodes].size, field.dtype
        facts = _coded(Field(0, dtype, (first.components,)), rows, entries)
        facts |= {"steps": len(uses), "times": [time for time, _ in uses if time is not None]}
        facts |= {"bytes": facts["bytes"] + size, "table_bytes": size}
        facts |= {"type": "bytes of text", "components": 1} if first.strings else {}
        on = Association(association).name.lower().replace("field", "field data")
        yield {"name": name, "on": on, **facts}
