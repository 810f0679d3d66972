"""The steps of a simulation, read back one at a time."""

import json
import operator
from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from mpi4py import MPI  # noqa: F401  (DOLFINx's wheel finds MPI's library only after this.)

import dolfinx
from dolfinx import fem

from fem_inpaint.api.compression import check_space
from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.fields.elements import described
from fem_inpaint.fields.format.head import Origin
from fem_inpaint.fields.format.index import read_index
from fem_inpaint.fields.geometry import Geometry
from fem_inpaint.fields.meshes import mesh_of, restored_mesh, restored_space
from fem_inpaint.fields.tags import read_tags
from fem_inpaint.fields.variables import FunctionReader, Parts
from fem_inpaint.runtime.errors import InputError, naming
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.memory import reporting_exhaustion
from fem_inpaint.runtime.output import PathLike
from fem_inpaint.runtime.ranks import Comm, on_root


class SeriesReader:
    """The file of a `SeriesWriter`, read one field and one step at a time.

    `len(reader)` is the number of steps. With one field, the reader is also a sequence:
    `reader[k]` and iteration give pairs `(t, u)` of a time and a new Function.

    Opening and reading are collective, and every rank must be able to open the file. The number of
    ranks need not be the writer's. The file is open only during a call, so there is nothing to
    close, though `with` is allowed. See :doc:`/docs/guides/series`.

    Args:
        path: The file.
        V: Your own mesh, or your own space on it, in any partition and numbering. By default the
            file's mesh is built, with its exact coordinates and a new numbering.
        comm: The ranks that build the file's mesh, by default `MPI.COMM_WORLD`. With `V`, those of
            its mesh read instead.

    Attributes:
        names: The names of the fields, as a list.
        times: The time of each step, as a list in the order of writing.
        mesh: The mesh of the tags, and of all fields that are read without a space.
        tags: A dict of the `MeshTags`, by name.
        V: The space that was passed, or else that of the only field, or else None.

    Raises:
        InputError: The file cannot be read, holds no series, or is of another mesh or space.
        DamagedFileError: The mesh or the tags have changed since they were written.

    Warns:
        InputWarning: The series was not closed or has a damaged header, so the whole steps before
            that are read. Or its mesh moved.

    Example:
        >>> from mpi4py import MPI
        >>> import dolfinx
        >>> from fem_inpaint import fem
        >>> mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 8, 8)
        >>> V = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
        >>> u = dolfinx.fem.Function(V, name="heat")
        >>> left = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: x[0] < 1e-9)
        >>> tags = {"inlet": dolfinx.mesh.meshtags(mesh, 1, left, 7)}
        >>> with fem.SeriesWriter("run.fpi", mesh, 1e-3, tags=tags) as series:
        ...     for t in (0.0, 0.5):
        ...         u.interpolate(lambda x: t * x[0] ** 2)
        ...         series.write(u, t)
        >>> reader = fem.SeriesReader("run.fpi")
        >>> reader.names, reader.times, reader.steps("heat")
        (['heat'], [0.0, 0.5], [0, 1])
        >>> len(reader.mesh.geometry.x), len(reader.tags["inlet"].find(7))
        (81, 8)
        >>> [(t, v.function_space is reader.V) for t, v in reader]
        [(0.0, True), (0.5, True)]
        >>> last = reader.read("heat", V=V)  # In the writer's own space
        >>> print(abs(last.x.array - u.x.array).max() <= 1e-3)
        True
    """

    def __init__(
        self,
        path: PathLike,
        V: fem.FunctionSpace | dolfinx.mesh.Mesh | None = None,
        *,
        comm: Comm | None = None,
    ) -> None:
        mesh = None if V is None else mesh_of(V)
        self._path, self._source, self.V = path, Path(path).absolute(), None if V is mesh else V
        self._spaces: dict[str, fem.FunctionSpace] = {}
        self._readers: dict[tuple[str, Any, Geometry], FunctionReader] = {}
        with solving(comm if mesh is None else mesh.comm) as comm, naming(path):
            index = on_root(comm, lambda: read_index(self._source))
            if index.head.origin.is_function:
                raise InputError("it holds one Function without its mesh: use decompress")
            if not index.head.origin.is_series:
                raise InputError("it was encoded from a mesh file: decode it to .xdmf or .vtu")
            self.mesh = restored_mesh(comm, self._source, index) if mesh is None else mesh
            self._variables, self._geometries = index.variables, [Geometry(self.mesh)]
            if mesh is not None and index.head.origin == Origin.CHECKPOINT:
                self._geometries[0].points().layout(index.head.nodes[0])
            if len(self._variables) == 1:
                (name,) = self._variables
                self.V = self._space(name)
                self._reader(name, self.V)
            self.tags = {
                name: read_tags(self._geometries[0], self._source, name, stored)
                for name, stored in index.tags.items()
            }
        index.warn_if_open(path)
        self.names = [name for name, stored in index.variables.items() if stored.steps]
        self.times = index.times

    def read(
        self, name: str, step: int | None = None, V: fem.FunctionSpace | None = None
    ) -> fem.Function:
        """Decode one field at one step, and up to seven before it unless they were just read.

        Args:
            name: One of `names`.
            step: An index into `times`, which may be negative. By default, the field's last step.
            V: The field's element on the same mesh, in any partition. By default, one on `mesh`.

        Returns:
            A new Function, within the bound that the step was written with.

        Raises:
            IndexError: There is no such step.
            InputError: There is no such field, or not at this step, or `V` is another space.
            DamagedFileError: The step has changed, or one that it is predicted from.
        """
        comm = self.mesh.comm
        with reporting_exhaustion(), naming(self._path):
            k = on_all(comm, lambda: self._entry(name, step, V))
            if len(set(comm.allgather((name, k, V is None)))) > 1:
                raise InputError("every rank must read the same field at the same step")
            V = V or self._space(name)
            return self._reader(name, V).read(k, V)

    def steps(self, name: str) -> list[int]:
        """The indices into `times` of the steps that hold the field `name`. Not collective.

        Raises:
            InputError: There is no such field.
        """
        return list(self._steps(name))

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, k: int) -> tuple[float, fem.Function]:
        """The time of step `k`, and a new Function."""
        if len(self.names) > 1:
            raise InputError(f"{self._path} has the fields {self.names}: use read(name, step)")
        if not self.names:
            raise IndexError(f"{self._path} has 0 steps, and no step {k}")
        u = self.read(self.names[0], operator.index(k))
        return self.times[k], u

    def __iter__(self) -> Iterator[tuple[float, fem.Function]]:
        return (self[k] for k in range(len(self)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """The file is open only while a step is read."""

    def _entry(self, name: str, step: int | None, V: object) -> int:
        """The place of `step` among those of the field, after a check of all arguments."""
        if V is not None:
            check_space(V)
        steps = self._steps(name)
        step = steps[-1] if step is None else operator.index(step)
        if not -len(self) <= step < len(self):
            raise IndexError(f"{self._path} has {len(self)} steps, and no step {step}")
        k = bisect_left(steps, step % len(self))
        if steps[k : k + 1] != [step % len(self)]:
            raise InputError(f"step {step} has no {name!r}: see steps({name!r})")
        return k

    def _steps(self, name: str) -> list[int]:
        if name not in self.names:
            raise InputError(f"there is no field {name!r}, only {self.names}")
        return self._variables[name].steps

    def _space(self, name: str) -> fem.FunctionSpace:
        """Fields of one element share a space: DOLFINx tells equal spaces apart."""
        stored = self._variables[name]
        is_only = len(self._variables) == 1
        if self.V is not None and (is_only or described(self.V.ufl_element()) == stored.element):
            return self.V
        if (key := json.dumps(stored.element)) not in self._spaces:
            self._spaces[key] = restored_space(self.mesh, stored)
        return self._spaces[key]

    def _reader(self, name: str, V: fem.FunctionSpace) -> FunctionReader:
        if not any(geometry.mesh is V.mesh for geometry in self._geometries):
            self._geometries.append(Geometry(V.mesh))
        geometry = next(geometry for geometry in self._geometries if geometry.mesh is V.mesh)
        if (key := (name, V.ufl_element(), geometry)) not in self._readers:
            parts = Parts(geometry, V, self._variables[name])
            self._readers[key] = FunctionReader(parts, self._source, self._variables[name])
        return self._readers[key]
