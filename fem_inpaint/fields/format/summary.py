"""What `info` shows of a file of fields."""

from typing import Any

from fem_inpaint.fields.format.head import Field
from fem_inpaint.fields.format.index import Entry, Index, Source, opened
from fem_inpaint.fields.format.mesh import POINTS
from fem_inpaint.fields.format.records import read_block, stored_bytes


def check_blocks(source: Source, index: Index) -> None:
    """Test every checksum."""
    steps = (span for track in index.steps for entry in track for span in entry.blocks)
    with opened(source) as stream:
        for span in [*index.mesh_blocks, *steps]:
            read_block(stream, span)


def describe(index: Index) -> dict[str, Any]:
    mesh, pairs = index.head.mesh, zip(index.head.fields, index.steps, strict=True)
    fields = [_field(index, field, track) for field, track in pairs]
    times = sorted({time for field in fields for time in field["times"]})
    return {
        "version": index.version,
        "points": mesh and mesh.size(POINTS),
        "cells": mesh and mesh.size(POINTS + 1),
        "steps": max(len(times), *(field["steps"] for field in fields), 0),
        "closed": index.closed,
        "fields": fields,
        "mesh_bytes": stored_bytes(index.mesh_blocks),
        "value_bytes": sum(field["bytes"] for field in fields),
        "bytes": index.size,
    }


def _field(index: Index, field: Field, track: list[Entry]) -> dict[str, Any]:
    steps, element = [entry.step for entry in track], index.head.element
    return {
        "name": steps[0].name if steps else None,
        "on": str(element) if element else "points" if field.nodes == POINTS else "cells",
        "nodes": index.head.nodes[field.nodes].size,
        "components": field.components,
        "type": field.dtype.name,
        "steps": len(steps),
        "times": [step.time for step in steps if step.time is not None],
        "max_error": max((step.bounds.error for step in steps), default=0.0),
        "bytes": sum(entry.size for entry in track),
    }
