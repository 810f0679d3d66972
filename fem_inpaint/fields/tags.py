"""Mesh tags as one exact part: for each entity, 1 and its value, or two zeros without a tag."""

from collections.abc import Iterable, Mapping

import dolfinx
import numpy as np

from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.core.solve.exchange import Route
from fem_inpaint.fields.format.head import Field
from fem_inpaint.fields.format.index import Source
from fem_inpaint.fields.format.variable import Packed, Part, Variable
from fem_inpaint.fields.geometry import Geometry
from fem_inpaint.fields.time_series import FieldReader, FieldWriter
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.tolerance import Tolerance

Tags = Mapping[str, dolfinx.mesh.MeshTags]
_TYPES = tuple(map(np.dtype, ["i1", "i4", "i8", "f8"]))


def by_name(mesh: dolfinx.mesh.Mesh, tags: object) -> Tags:
    """A user's list or dict of `tags` as a dict, if they are on `mesh` and their names differ."""
    if isinstance(tags, Mapping):
        pairs = [(str(name), one) for name, one in tags.items()]
    else:
        listed = tags if isinstance(tags, Iterable) else [tags]
        pairs = [(getattr(one, "name", ""), one) for one in listed]
    named: dict[str, dolfinx.mesh.MeshTags] = {}
    for name, one in pairs:
        if not isinstance(one, dolfinx.mesh.MeshTags):
            raise InputError(f"tags must be a list of MeshTags, not of {type(one).__name__}")
        if one.topology.index_map(0) != mesh.topology.index_map(0):
            raise InputError(f"the tags {name!r} are on another mesh")
        if named.setdefault(name, one) is not one:
            raise InputError(f"two sets of tags are called {name!r}: give each its own name")
    return named


def pack_tags(geometry: Geometry, name: str, tags: dolfinx.mesh.MeshTags) -> Packed:
    """The declaration and the one step of `tags`. Collective."""
    layout, field = geometry.entities(tags.dim).layout(), Field(0, tags.values.dtype, (2,))
    writer = FieldWriter(layout, field, 0, Tolerance(0, relative=False), version=3, plain=True)
    parts = [Part(field, layout.nodes, [])]
    variable = Variable(f"tags of dimension {tags.dim}", tags.dim, 0, parts, [])
    return Packed(name, variable, [writer.pack(owned_rows(geometry, tags), "", None)])


def read_tags(
    geometry: Geometry, source: Source, name: str, stored: Variable
) -> dolfinx.mesh.MeshTags:
    """The `stored` tags, on owned and ghost entities. Collective."""
    (field, nodes, entries), dim = stored.parts[0], stored.element
    fits = type(dim) is int and 0 <= dim <= geometry.mesh.topology.dim
    if not fits or field.shape != (2,) or field.dtype not in _TYPES:
        raise damaged("its tags are impossible")
    entities = geometry.entities(dim)
    rows = FieldReader(entities.layout(nodes), field, source, entries).values(0)
    route, asked = _to_owners(geometry, dim)
    rows = np.r_[rows, route.backward(rows[asked])]
    tagged = np.flatnonzero(rows[:, 0]).astype(np.int32)
    tags = dolfinx.mesh.meshtags(geometry.mesh, dim, tagged, rows[tagged, 1])
    tags.name = name
    return tags


def owned_rows(geometry: Geometry, tags: dolfinx.mesh.MeshTags) -> np.ndarray:
    """A row for each owned entity. A ghost may be tagged where its owner is not, and counts."""
    index_map = geometry.entities(tags.dim).index_map
    rows = np.zeros((index_map.size_local + index_map.num_ghosts, 2), tags.values.dtype)
    rows[tags.indices, 0], rows[tags.indices, 1] = 1, tags.values
    rows, ghosts = np.split(rows, [index_map.size_local])
    route, entities = _to_owners(geometry, tags.dim)
    ghosts = route.forward(ghosts)
    missing = ghosts[:, 0] > rows[entities, 0]
    rows[entities[missing]] = ghosts[missing]
    return rows


def _to_owners(geometry: Geometry, dim: int) -> tuple[Route, np.ndarray]:
    """The route from ghost entities to their owners, and the local numbers of those that arrive."""
    index_map = geometry.entities(dim).index_map
    route = Route(geometry.comm, np.asarray(index_map.owners))
    return route, route.forward(np.asarray(index_map.ghosts)) - index_map.local_range[0]
