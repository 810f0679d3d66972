"""Nodal fields on triangles as files that ParaView opens."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.io.model.cell_types import from_blocks
from fem_inpaint.io.model.dataset import Array, Association, Dataset, Frame, Grid, as_rows
from fem_inpaint.io.results.write import write_frames
from fem_inpaint.io.results.xdmf.write import xdmf_writer
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.output import PathLike

Fields = Mapping[str, ArrayLike]
"""Arrays of shape (nodes,) or (nodes, C), by name."""


def write_fields(path: PathLike, mesh: TriangleMesh, fields: Fields) -> None:
    """Write a `.vtu` file, or an `.xdmf` file and the `.h5` beside it."""
    _check_suffix(path, (".vtu", ".xdmf"))
    write_frames(Path(path), [Frame(None, lambda: _parts(_grid(mesh), fields))])


@contextmanager
def time_series(path: PathLike, mesh: TriangleMesh) -> Iterator[Callable[[float, Fields], None]]:
    """Yield `write(time, fields)`. The `.xdmf` and its `.h5` appear when the block succeeds."""
    _check_suffix(path, (".xdmf",))
    grid = _grid(mesh)
    with xdmf_writer(Path(path), series=True) as writer:
        yield lambda time, fields: writer.write(time, _parts(grid, fields))
        if not len(writer.domain):  # A series without steps would hold no mesh either.
            writer.write(0, _parts(grid, {}))


def _check_suffix(path: PathLike, allowed: tuple[str, ...]) -> None:
    if Path(path).suffix.lower() not in allowed:
        raise InputError(f"{path}: the name must end in {' or '.join(allowed)}")


def _grid(mesh: TriangleMesh) -> Grid:
    return from_blocks(mesh.points, [("triangle", mesh.triangles)])


def _parts(grid: Grid, fields: Fields) -> list[Dataset]:
    """A dataset with copies of the fields: masks as they are, and all else as doubles."""
    arrays, nodes = [], len(grid.points)
    for name, field in fields.items():
        values = np.asarray(field)
        if values.ndim not in (1, 2) or len(values) != nodes:
            raise InputError(
                f"field {name!r} must have shape ({nodes},) or ({nodes}, C), not {values.shape}"
            )
        copy = values.astype(bool if values.dtype == bool else float)
        arrays.append(Array(name, Association.POINTS, as_rows(copy)))
    return [Dataset(grid, arrays)]
