"""The file of a series on the writer's side: its head, its tags, and the variables it declares."""

from pathlib import Path

import numpy as np
from dolfinx import fem

from fem_inpaint.fields.elements import as_lagrange, geometry_of
from fem_inpaint.fields.format.head import Head, Origin
from fem_inpaint.fields.format.index import Index, read_index
from fem_inpaint.fields.format.variable import Flags, Packed, Variable, pack_variables
from fem_inpaint.fields.geometry import Geometry
from fem_inpaint.fields.journal import Journal
from fem_inpaint.fields.meshes import mesh_tables
from fem_inpaint.fields.tags import Tags, owned_rows, pack_tags, read_tags
from fem_inpaint.fields.variables import Parts
from fem_inpaint.runtime.errors import DamagedFileError, InputError
from fem_inpaint.runtime.ranks import on_root


class SeriesFile:
    """The records of a series in a `journal`, from `create` or `resume` on. Calls are collective.

    Attributes:
        version: 2 if the head declares the only field, and 3 if records declare them.
        variables: The fields that the file has declared.
    """

    def __init__(self, journal: Journal, geometry: Geometry) -> None:
        self._journal, self._geometry, self.version = journal, geometry, 3
        self.variables: dict[str, Variable] = {}

    def create(self, V: fem.FunctionSpace | None, tags: Tags) -> None:
        """Start the file, in version 2 if all that it is to hold is one Lagrange space `V`."""
        geometry, mesh = self._geometry, self._geometry.mesh
        element = None if V is None or tags else as_lagrange(V.ufl_element())
        self.version = 2 if element else 3
        tables, blocks = mesh_tables(mesh, self.version)
        if element:
            self.variables[""] = Parts(geometry, V, None).variable
            ((field, nodes, _),) = self.variables[""].parts
            geometry.nodes(V).layout().build_predictors()
            head = Head(Origin.SERIES, {0: nodes}, [field], element, geometry_of(mesh), tables)
        else:
            nodes = geometry.points().layout().nodes
            head = Head(Origin.CHECKPOINT, {0: nodes}, [], None, geometry_of(mesh), tables)
        packed = [pack_tags(geometry, *named) for named in tags.items()]
        self._journal.create(head.packed, blocks, self.version)
        self._append_tags(packed)

    def resume(self, source: Path, V: fem.FunctionSpace | None, tags: Tags) -> Index:
        """Go on after the last whole step, if the mesh, `V` and the `tags` are the file's."""
        geometry = self._geometry
        index = on_root(geometry.comm, lambda: _index_to_resume(source))
        self.version, self.variables = index.version, index.variables
        # Finding the stored patches again shows that the nodes are the same.
        if index.head.origin == Origin.CHECKPOINT:
            geometry.points().layout(index.head.nodes[0])
        elif V is None or tags:
            raise InputError(
                "it was opened on one space, so it takes no other fields and no tags: "
                "open it on that space again, or start another file"
            )
        if V is not None and len(self.variables) == 1:
            Parts(geometry, V, *self.variables.values())
        packed = []
        for name, ours in tags.items():
            if name not in index.tags:
                packed.append(pack_tags(geometry, name, ours))
                continue
            stored = read_tags(geometry, source, name, index.tags[name])
            rows = owned_rows(geometry, ours), owned_rows(geometry, stored)
            if not all(geometry.comm.allgather(np.array_equal(*rows, equal_nan=True))):
                raise InputError(f"it has other tags called {name!r}: use a new name")
        self._journal.resume(index.end)
        self._append_tags(packed)
        return index

    def append(self, fields: list[Packed], time: float, moved: bool) -> None:
        """Write one record with all `fields`."""
        if self.version == 2:
            ((step, blocks),) = fields[0].parts
            self._journal.append(step._replace(time=time).packed, [blocks])
        else:
            self._journal.append(*pack_variables(fields, Flags.TIMED | Flags.MOVED * moved, time))
        self.variables |= {name: new for name, new, _ in fields if new}

    def _append_tags(self, tags: list[Packed]) -> None:
        if tags:
            self._journal.append(*pack_variables(tags, Flags.TAGS))


def _index_to_resume(source: Path) -> Index:
    index = read_index(source, verify=True)
    if not index.head.origin.is_series:
        raise InputError("it was not written by a SeriesWriter, so nothing can be appended")
    if index.damaged:
        raise DamagedFileError(
            f"it is damaged after {len(index.times)} steps, and going on there would destroy "
            "later ones: start another file"
        )
    return index
