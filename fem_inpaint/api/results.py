"""From a result file to a file of fields, and back. One process does all of it."""

import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from fem_inpaint.bitstream.frame import is_fields_file
from fem_inpaint.fields.dataset_reader import DatasetReader, version2_frames
from fem_inpaint.fields.dataset_writer import DatasetWriter
from fem_inpaint.fields.format.dataset import DatasetHead
from fem_inpaint.fields.format.index import Index, read_index
from fem_inpaint.io.model import names
from fem_inpaint.io.model.combine import with_distinct_names
from fem_inpaint.io.model.dataset import Array, Association, Dataset, Frame
from fem_inpaint.io.results.read import read_frames
from fem_inpaint.runtime.errors import InputError, naming
from fem_inpaint.runtime.output import drafts, reported
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.tolerance import Tolerance

# VTK's attributes that are part of the mesh: rational weights, and the degrees of cells.
_MESH_ROLES = {9, 10}
_EXACT = Tolerance(0, relative=False)


class Selection(NamedTuple):
    """Which fields are wanted, and how precisely.

    Attributes:
        fields: The names of those that are wanted, or none for all.
        tolerance: For the point and cell fields that `by_name` lacks.
        nodata: The value that marks missing ones.
    """

    fields: Collection[str]
    tolerance: Tolerance | None
    by_name: Mapping[str, Tolerance]
    nodata: float | None

    def of(self, part: Dataset) -> Dataset:
        """`part` with only the wanted arrays."""
        arrays = [a for a in part.arrays if not self.fields or a.name in self.fields or _of_mesh(a)]
        return part._replace(arrays=arrays)

    def tolerance_of(self, array: Array) -> Tolerance | None:
        """None for field data, whose numbers are often unrelated, unless it is named."""
        if array.association == Association.FIELD:
            return self.by_name.get(array.name)
        return _EXACT if _of_mesh(array) else self.by_name.get(array.name, self.tolerance or _EXACT)

    def check(self, frames: list[Frame]) -> None:
        """Refuse a name that no field has, and a result without fields."""
        wanted, met = [*self.fields, *self.by_name], dict[str, None]()
        for frame in frames:
            met |= {array.name: None for part in frame.read() for array in part.arrays}
            if met and all(name in met for name in wanted):
                return
        if not met:
            raise InputError("it has a mesh, but no point or cell fields")
        name = next(name for name in wanted if name not in met)
        raise InputError(f"it has no field {name!r}, only: {', '.join(map(repr, met))}")


def encode_results(source: Path, target: Path, selection: Selection, progress: Progress) -> None:
    """Keep the selected fields of the result file `source`, with its mesh."""
    with naming(source):
        frames = read_frames(source, selection.fields)
        selection.check(frames)
    store_frames(
        source, watched(source, frames, partial(progress, "coding the steps")), target, selection
    )
    progress("coding the steps", 1.0)


def store_frames(source: Path, frames: list[Frame], target: Path, selection: Selection) -> None:
    with reported(target), _spool(target) as tables, _spool(target) as steps:
        writer = DatasetWriter(tables, steps, selection.tolerance_of, selection.nodata)
        for frame in frames:
            parts = list(map(selection.of, frame.read()))
            with naming(source):
                writer.write(frame.time, parts)
        with drafts(target) as (file,):
            writer.finish(file)


def open_frames(
    path: Path,
    wanted: Collection[str],
    step: int | None,
    index: Index | None = None,
    other: Path | None = None,
) -> list[Frame]:
    """The frames of a result file or of a `.fpi` file of fields, or only that of `step`.

    Of the latter, a caller may have the `index`, and an `other` file to write or to compare with.
    """
    if is_fields_file(path):
        frames = _stored_frames(path, index or read_index(path), other or path)
    else:
        frames = read_frames(path, wanted)
    if step is not None and step not in range(-len(frames), len(frames)):
        raise InputError(f"it has {len(frames)} step(s), counted from 0, and no step {step!r}")
    return frames if step is None else [frames[int(step)]]


def _stored_frames(source: Path, index: Index, other: Path) -> list[Frame]:
    if index.head.origin.is_function:
        raise InputError("it holds values without their mesh: use fem.decompress")
    if index.head.origin.is_series:
        from fem_inpaint.api.series_export import series_frames

        frames = series_frames(source, index)
    elif isinstance(index.head, DatasetHead):
        frames = DatasetReader(source, index, index.head).frames()
    else:
        frames = version2_frames(source, index, from_vtk=other.suffix.lower() in names.VTK)

    def read(frame: Frame) -> list[Dataset]:
        parts = list(map(with_distinct_names, frame.read()))
        for array in [a for part in parts for a in part.arrays]:
            if array.association == Association.FIELD and array.name.startswith(names.INPAINTING):
                from fem_inpaint.api.stored_masks import solved

                parts = solved(parts, array)
        return parts

    return [frame._replace(read=partial(read, frame)) for frame in frames]


def watched(source: Path, frames: list[Frame], report: Callable[[float], None]) -> list[Frame]:
    """`frames`, which `report` the share done as they are read, and name `source` in errors."""

    def read(step: int) -> list[Dataset]:
        report(step / len(frames))
        with naming(source):
            return frames[step].read()

    return [frame._replace(read=partial(read, step)) for step, frame in enumerate(frames)]


def _of_mesh(array: Array) -> bool:
    return array.name == "vtkGhostType" or not _MESH_ROLES.isdisjoint(array.roles)


@contextmanager
def _spool(target: Path) -> Iterator[BinaryIO]:
    with tempfile.TemporaryFile(dir=target.resolve().parent) as stream:
        yield stream
