"""The steps of a simulation, written as it runs and read back one at a time."""

import math
import operator
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from mpi4py import MPI  # noqa: F401  (DOLFINx's wheel finds MPI's library only after this.)

import numpy as np
from dolfinx import fem

from fem_inpaint.api.compression import check_function, layout_for
from fem_inpaint.fields.dofs import Dofs, function_with, owned_values
from fem_inpaint.fields.elements import element_of, field_of, geometry_of
from fem_inpaint.fields.format.head import Head, Origin
from fem_inpaint.fields.format.index import read_index
from fem_inpaint.fields.journal import Journal
from fem_inpaint.fields.layout import Layout
from fem_inpaint.fields.meshes import restored_space, stored
from fem_inpaint.fields.time_series import FieldReader, FieldWriter
from fem_inpaint.runtime.errors import InputError, OutputError, naming
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.memory import reporting_exhaustion
from fem_inpaint.runtime.output import PathLike, check_writable
from fem_inpaint.runtime.ranks import Comm, on_root
from fem_inpaint.runtime.tolerance import as_tolerance


class SeriesWriter:
    """A file with the mesh of `V`, once, and a Function at each step, within `max_error`.

    A share such as `"0.1%"` is of each step's own range. Every call is collective over the mesh's
    communicator. Once `write` has returned, that step survives however the job ends.
    """

    def __init__(self, path: PathLike, V: fem.FunctionSpace, max_error: float | str) -> None:
        element_of(V)
        self._V, self._comm, self._closed = V, V.mesh.comm, False
        tolerance = as_tolerance(self._comm.bcast(max_error))
        on_root(self._comm, lambda: check_writable(path))
        with solving(self._comm):
            dofs, field = Dofs(V), field_of(V)
            layout = Layout(dofs, spread=True)
            self._writer = FieldWriter(layout, field, 0, tolerance)
            layout.build_predictors()
            mesh, blocks = stored(V.mesh)
            geometry = geometry_of(V.mesh)
            head = Head(Origin.SERIES, {0: layout.nodes}, [field], dofs.element, geometry, mesh)
            self._journal = Journal(self._comm, path, head.packed, blocks)

    def write(self, u: fem.Function, t: float) -> None:
        """Append `u` at the time `t`."""
        if self._closed:
            raise InputError("the series is closed")
        check_function(u)
        if not all(self._comm.allgather(_is_alike(u.function_space, self._V))):
            raise InputError("the Function is not in the space that the series was opened with")
        name, time = self._comm.bcast((u.name, _as_time(t)))
        if not math.isfinite(time):
            raise InputError(f"the time must be a finite number, not {t!r}")
        try:
            with reporting_exhaustion():
                step, blocks = self._writer.pack(owned_values(u), name, time)
                self._journal.append(step.packed, blocks)
        except BaseException:
            self._writer.restart()  # The next step must not build on one that was lost.
            raise

    def close(self) -> None:
        """Mark the series as complete."""
        if not self._closed:
            self._closed = True
            on_root(self._comm, self._journal.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            self.close()
        else:  # Perhaps on this rank alone, so wait for no other.
            self._closed = True
            with suppress(OutputError):
                self._journal.close()


class SeriesReader:
    """The pairs `(t, u)` in the file of a `SeriesWriter`, in order or as `reader[k]`.

    Without `V`, the file's mesh is built on `comm`, by default `MPI.COMM_WORLD`. Opening and
    reading are collective, and every rank must be able to open the file.

    Attributes:
        V: The space of the Functions.
        times: The time of each step.
    """

    def __init__(
        self, path: PathLike, V: fem.FunctionSpace | None = None, *, comm: Comm | None = None
    ) -> None:
        if V is not None:
            element_of(V)
        self._path, source = path, Path(path).absolute()
        with solving(comm if V is None else V.mesh.comm) as comm, naming(path):
            index = on_root(comm, lambda: read_index(source))
            if index.head.origin == Origin.FUNCTION:
                raise InputError("it holds one Function without its mesh: use decompress")
            if index.head.origin == Origin.FILE:
                raise InputError("it was encoded from a mesh file: decode it to .xdmf or .vtu")
            self.V = restored_space(comm, source, index) if V is None else V
            (self._entries,), field = index.steps, index.head.fields[0]
            layout = layout_for(self.V, index.head)
            self._reader = FieldReader(layout, field, source, self._entries)
        index.warn_if_open(path)
        self.times = [entry.step.time or 0.0 for entry in self._entries]

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, k: int) -> tuple[float, fem.Function]:
        """A new Function each time."""
        if not -len(self) <= operator.index(k) < len(self):
            raise IndexError(f"{self._path} has {len(self)} steps, and no step {k}")
        k %= len(self)
        with reporting_exhaustion(), naming(self._path):
            u = function_with(self.V, self._reader.values(k), self._entries[k].step.name)
        return self.times[k], u

    def __iter__(self) -> Iterator[tuple[float, fem.Function]]:
        return (self[k] for k in range(len(self)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """The file is open only while a step is read."""


def _is_alike(W: fem.FunctionSpace, V: fem.FunctionSpace) -> bool:
    """`u.sub(0).collapse()` makes a new space at each step, which serves if its numbers agree."""
    same = W.mesh is V.mesh and W.ufl_element() == V.ufl_element() and not len(W.component())
    return W is V or (same and np.array_equal(W.dofmap.list, V.dofmap.list))


def _as_time(t: Any) -> float:
    try:
        return float(t)
    except (TypeError, ValueError):
        return math.nan
