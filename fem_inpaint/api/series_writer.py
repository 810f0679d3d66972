"""The steps of a simulation, written as it runs."""

import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from mpi4py import MPI  # noqa: F401  (DOLFINx's wheel finds MPI's library only after this.)

import dolfinx
from dolfinx import fem

from fem_inpaint.api.compression import as_nodata, check_function
from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.fields.format.variable import Packed
from fem_inpaint.fields.geometry import Geometry
from fem_inpaint.fields.journal import Journal
from fem_inpaint.fields.meshes import mesh_of
from fem_inpaint.fields.series_file import SeriesFile
from fem_inpaint.fields.tags import Tags, by_name
from fem_inpaint.fields.variables import FunctionWriter, Parts
from fem_inpaint.runtime.errors import InputError, InputWarning, naming
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.memory import reporting_exhaustion
from fem_inpaint.runtime.output import PathLike
from fem_inpaint.runtime.ranks import on_root
from fem_inpaint.runtime.tolerance import Tolerance, as_tolerance


class SeriesWriter:
    """A file with a mesh and its tags, once, and Functions at each step, within `max_error`.

    Every call is collective over the mesh's communicator. Once `write` has returned, that step
    survives however the job ends. As a context manager it closes the file; after an exception it
    leaves the series marked as unfinished. A small mesh is cut finer, down to 256 nodes a patch,
    to give each rank one. See :doc:`/docs/guides/series`.

    Args:
        path: The file, which is locked against other writers until `close`.
        V: A mesh, for any Functions on it, which go by their names. Or a space, for one Function.
        max_error: A bound as for `compress`, or a dict with one for each name. A share such as
            `"0.1%"` is of each step's own range, and in a mixed space of each subspace's.
        mode: `"w"`, the default, replaces an older file. `"a"` goes on after its last whole step,
            or starts the file. Bounds may then change, and fields and tags may be added, but a
            series that was opened on a Lagrange space must be opened on that space again.
        tags: A list of `MeshTags`, which go by their names, or a dict of them. They may be on any
            entities but the faces of prisms and pyramids. By default there are none.
        nodata: A point value that marks missing ones, as for `compress`. By default only NaN does.

    Raises:
        InputError: An argument is wrong, or the file to go on with has another mesh, or other tags
            under one of these names.
        DamagedFileError: The file to go on with is damaged, other than by a torn last step.
        OutputError: The file cannot be written, or another writer has it.

    Warns:
        InputWarning: The last step of the file to go on with was torn, and is dropped.

    Example:
        Two steps, and a third from a job that restarts.

        >>> from mpi4py import MPI
        >>> import dolfinx
        >>> from fem_inpaint import fem
        >>> mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 8, 8)
        >>> V = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
        >>> u = dolfinx.fem.Function(V, name="heat")
        >>> with fem.SeriesWriter("run.fpi", V, max_error=1e-3) as series:
        ...     for t in (0.0, 0.5):
        ...         u.interpolate(lambda x: t * x[0] ** 2)
        ...         series.write(u, t)
        >>> series = fem.SeriesWriter("run.fpi", V, max_error="0.1%", mode="a")
        >>> series.write(u, 1.0)
        >>> series.close()
        >>> fem.SeriesReader("run.fpi").times
        [0.0, 0.5, 1.0]
    """

    def __init__(
        self,
        path: PathLike,
        V: fem.FunctionSpace | dolfinx.mesh.Mesh,
        max_error: float | str | Mapping[str, float | str],
        *,
        mode: str = "w",
        tags: Sequence[dolfinx.mesh.MeshTags] | Tags | None = None,
        nodata: float | None = None,
    ) -> None:
        mesh = mesh_of(V)
        self._path, self._comm, self._V = path, mesh.comm, None if V is mesh else V
        self._writers: dict[str, FunctionWriter] = {}
        self._resumed_at, self._has_moved = -math.inf, False
        with solving(self._comm) as comm:
            named = on_all(comm, lambda: by_name(mesh, () if tags is None else tags))
            self._check_equal("mode and tags", (repr(mode), [(k, named[k].dim) for k in named]))
            if mode not in ("w", "a"):
                raise InputError(f"mode must be 'w' or 'a', not {mode!r}")
            self._tolerances = on_root(comm, lambda: _as_tolerances(max_error))
            self._nodata = on_root(comm, lambda: as_nodata(nodata))
            self._geometry, self._journal = Geometry(mesh, spread=True), Journal(comm, path)
            self._file = SeriesFile(self._journal, self._geometry)
            try:
                if mode == "a" and self._journal.has_bytes:
                    self._resume(named)
                else:  # Version 3 has masks for missing values.
                    self._file.create(self._V if self._nodata is None else None, named)
            except BaseException:
                self._journal.abandon()
                raise

    def write(self, u: fem.Function | Sequence[fem.Function], t: float) -> None:
        """Append a step at the time `t`, with all of `u` or, after an error, with none of it.

        Nothing in the file is replaced, whatever `t` is: steps stay in the order of writing. Other
        fields at the same time as the last step join that step. A step need not have all fields.

        Args:
            u: A Function, or a list of them if the writer was opened on a mesh.
            t: The time, a finite number.

        Raises:
            InputError: The series is closed, `t` is not finite, two Functions have one name, or a
                Function has no bound or is not in the space that its name had before.
            OutputError: The disk is full, the file was taken away, or another rank has failed.

        Warns:
            InputWarning: The mesh has moved, but is stored only as it was at first. Or the first
                step after a restart is earlier than the file's last.
        """
        if not self._journal.is_open:
            raise InputError("the series is closed")
        self._journal.check_ranks()
        functions, time = on_all(self._comm, lambda: (self._checked(u), _as_time(t)))
        names, time = self._comm.bcast(([f.name for f in functions], time))
        if self._V is None:
            self._check_equal("names", [f.name for f in functions])
        moved = self._geometry.has_moved()
        try:
            with reporting_exhaustion():
                pairs = zip(functions, names, strict=True)
                self._file.append([self._packed(f, name, moved) for f, name in pairs], time, moved)
        except BaseException:
            for writer in self._writers.values():
                writer.restart()  # The next step must not build on one that was lost.
            raise
        last, self._resumed_at = self._resumed_at, -math.inf
        if time < last:
            self._warn(f"t = {time:g} is before its last step, at {last:g}: both are kept")
        if moved and not self._has_moved:
            self._has_moved = True
            self._warn("the mesh has moved, but is stored only once: write its displacement too")

    def close(self) -> None:
        """Mark the series as complete, wait for the disk, and unlock the file, if still open."""
        if self._journal.is_open:
            self._journal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            self.close()
        elif self._journal.is_open:
            self._journal.abandon()

    def _resume(self, tags: Tags) -> None:
        with naming(self._path):
            index = self._file.resume(Path(self._path), self._V, tags)
        self._resumed_at = index.times[-1] if index.times else -math.inf
        if not index.closed and (torn := index.size - index.end):
            self._warn(f"dropped {torn} bytes of a torn step, after {len(index.times)} steps", 4)

    def _checked(self, u: Any) -> list[fem.Function]:
        """The Functions in an argument of `write`. Not collective."""
        is_list = self._V is None and isinstance(u, list | tuple)
        functions = list(u) if is_list else [u]
        if not functions:
            raise InputError("a step needs at least one Function")
        for f in functions:
            check_function(f)
            V, writer = f.function_space, self._writers.get(self._key(f.name))
            element = self._V.ufl_element() if self._V else writer and writer.element
            if V.mesh is not self._geometry.mesh or (element and V.ufl_element() != element):
                raise InputError(
                    f"the Function {f.name!r} is not in the space that the series has for it, "
                    "or not on its mesh"
                )
        names = [f.name for f in functions]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"two Functions are called {name!r}: give each its own name")
        return functions

    def _key(self, name: str) -> str:
        """The name of a Function's variable. On a space there is one, whatever each step's name."""
        declared = self._file.variables
        return next(iter(declared)) if self._V and len(declared) == 1 else name

    def _packed(self, u: fem.Function, name: str, moved: bool) -> Packed:
        key = self._key(name)
        stored = self._file.variables.get(key)
        if stored is None or key not in self._writers:
            tolerance = self._tolerances.get(name) or self._tolerances.get(None)
            if tolerance is None:
                raise InputError(f"max_error has no bound for {name!r}")
            with naming(f"{self._path}, field {name!r}"):
                parts = Parts(self._geometry, u.function_space, stored)
            self._writers[key] = FunctionWriter(parts, tolerance, self._nodata, self._file.version)
        writer = self._writers[key]
        return Packed(key, None if stored else writer.variable, writer.pack(u, name, moved))

    def _check_equal(self, subject: str, own: object) -> None:
        if any(other != own for other in self._comm.allgather(own)):
            raise InputError(f"the {subject} must be the same on every rank")

    def _warn(self, message: str, stacklevel: int = 3) -> None:
        warnings.warn(f"{self._path}: {message}", InputWarning, stacklevel=stacklevel)


def _as_tolerances(max_error: object) -> dict[str | None, Tolerance]:
    """The bound of each name, or under None that of all."""
    bounds = max_error if isinstance(max_error, Mapping) else {None: max_error}
    return {name: as_tolerance(bound) for name, bound in bounds.items()}


def _as_time(t: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if math.isfinite(time := float(t)):
            return time
    raise InputError(f"the time must be a finite number, not {t!r}")
